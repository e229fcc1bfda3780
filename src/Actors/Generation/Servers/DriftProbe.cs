using Strata.Model.Generation;
using Strata.Model.Transformer;

namespace Strata.Actors.Generation.Servers;

/// <param name="Context">A prompt like the run's.</param>
/// <param name="MaxDrift">The largest mean distance between a server's log-probabilities and the learner's.</param>
internal sealed record ProbeSettings(int[] Context, double Temperature, double MaxDrift);

/// <summary>
/// Shows whether one server has the weights that it says it has. It has the server write a few turns, always from the
/// same prompt and seeds, and scores them with the learner's own weights.
/// </summary>
internal sealed class DriftProbe(ProbeSettings settings)
{
    private const int Turns = 4;
    private const int TurnTokens = 16;

    /// <summary>More than rounding could make of a log-probability that the server has not changed at all.</summary>
    private const double PlainChange = 1e-2;

    private (float[] Served, float[] Own)? last;

    /// <returns>What is wrong; null if nothing is.</returns>
    public async Task<string?> ExamineAsync(Weights weights, Func<GenerationRequest, Task<GeneratedTurn>> generate)
    {
        var turns = new List<GeneratedTurn>();
        // One at a time, so that the server's arithmetic does not depend on what it batches together.
        for (ulong seed = 0; seed < Turns; seed++)
            turns.Add(
                await generate(
                    new(Episode: 0, settings.Context, TurnTokens, new Sampling(settings.Temperature), seed, [])
                )
            );
        float[] served = [.. turns.SelectMany(turn => turn.LogProbabilities)];
        var own = await weights.Device.Run(() =>
            turns
                .SelectMany(turn =>
                    PlainForward.LogProbabilities(weights, settings.Context, turn.Tokens, settings.Temperature)
                )
                .ToArray()
        );

        var drift = Distances(served, own).Average();
        if (!(drift <= settings.MaxDrift))
            return $"its log-probabilities are {drift:0.###} from the learner's, "
                + $"and generator.max-drift is {settings.MaxDrift}";
        // One update often moves log-probabilities less than two engines differ, so the distance cannot show weights
        // that are a step old. But new weights always change the server's own numbers a little.
        if (last is not var (servedBefore, ownBefore) || !served.SequenceEqual(servedBefore))
        {
            last = (served, own);
            return null;
        }
        return Distances(own, ownBefore).Max() > PlainChange
            ? "its log-probabilities have not changed at all, though the learner's have"
            : null;
    }

    private static IEnumerable<double> Distances(float[] a, float[] b) => a.Zip(b, (x, y) => (double)Math.Abs(x - y));
}
