using Strata.Model.Generation;

namespace Strata.Bench.Inference;

/// <summary>Our side of what <c>transformers_peer.py</c> times.</summary>
internal static class Decoding
{
    public const int Steps = 16;

    /// <summary>From an empty cache. The engine must be able to read all the rows in one step.</summary>
    public static void Read(Engine engine, int[][] rows, int turnTokens)
    {
        engine.Cancel();
        foreach (var (episode, row) in rows.Index())
            engine.Add(new GenerationRequest(episode, row, turnTokens, Sampling.Greedy, Seed: 0, StopStrings: []));
        engine.Step();
    }

    /// <returns>Seconds.</returns>
    public static double MedianStep(Engine engine, int[][] rows)
    {
        Read(engine, rows, turnTokens: Steps + 1);
        var before = engine.TokensRun;
        var times = Enumerable.Range(0, Steps).Select(_ => Bench.Seconds(() => engine.Step())).Order().ToList();
        return engine.TokensRun - before == Steps * rows.Length
            ? times[Steps / 2]
            : throw new InvalidOperationException("Some of the rows were not being decoded.");
    }
}
