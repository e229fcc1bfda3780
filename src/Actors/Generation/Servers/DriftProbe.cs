using Strata.Model.Generation;
using Strata.Model.Transformer;

namespace Strata.Actors.Generation.Servers;

/// <param name="Context">A prompt like the run's.</param>
/// <param name="MaxDrift">
/// The largest mean distance between a server's log-probabilities and those of the right weights.
/// </param>
internal sealed record ProbeSettings(int[] Context, double Temperature, double MaxDrift);

/// <summary>Short turns that a server has written only so that their log-probabilities can be looked at.</summary>
internal sealed class DriftProbe(IReadOnlyList<(int[] Context, GeneratedTurn Turn)> turns, double temperature)
{
    private const int TurnTokens = 16;

    public float[] Served { get; } = [.. turns.SelectMany(written => written.Turn.LogProbabilities)];

    /// <summary>The same contexts always get the same seeds, so the same weights repeat it bit for bit.</summary>
    /// <param name="generate">
    /// Takes a turn and the salt for the server's cache. It may give null, to pass one over.
    /// </param>
    public static async Task<DriftProbe> TakeAsync(
        IEnumerable<int[]> contexts,
        double temperature,
        Func<GenerationRequest, string, Task<GeneratedTurn?>> generate,
        int maxTokens = TurnTokens
    )
    {
        // One at a time and from an empty cache, so that the server's arithmetic does not depend on its other work.
        var salt = Guid.NewGuid().ToString("N");
        var turns = new List<(int[], GeneratedTurn)>();
        foreach (var (seed, context) in contexts.Index())
        {
            var tokens = Math.Min(maxTokens, TurnTokens);
            var request = new GenerationRequest(
                Episode: 0,
                context,
                tokens,
                new Sampling(temperature),
                (ulong)seed,
                []
            );
            if (await generate(request, salt) is { } turn)
                turns.Add((context, turn));
        }
        return new DriftProbe(turns, temperature);
    }

    public static IEnumerable<double> Distances(float[] one, float[] other) =>
        one.Zip(other, (a, b) => (double)Math.Abs(a - b));

    /// <summary>What these weights make of the same tokens.</summary>
    public Task<float[]> ScoreAsync(Weights weights) =>
        weights.Device.Run(() =>
            turns
                .SelectMany(written =>
                    PlainForward.LogProbabilities(weights, written.Context, written.Turn.Tokens, temperature)
                )
                .ToArray()
        );
}
