using Strata.Model.Generation;
using Strata.Model.Transformer;
using static TorchSharp.torch;

namespace Strata.Bench.Steps;

/// <summary>
/// Search-R1's rollout, on the same kernels as ours: all episodes take a turn in lock step, and each turn reads its
/// whole context again, then decodes with a KV cache. An episode leaves the batch when its turn ends.
/// </summary>
internal sealed class BaselineGeneration(Weights weights, int slots, int positions) : IDisposable
{
    private const int PrefillTokens = 2048;
    private readonly int pagesEach = PagePool.PagesFor(positions);
    private readonly CachedDecoder decoder = new(
        weights,
        new EngineSettings(positions, slots, CacheBytes: long.MaxValue)
    );

    public void Run(IReadOnlyList<ScriptedEpisode> episodes)
    {
        using var noGradient = no_grad();
        for (
            var turn = 0;
            episodes.Where(episode => episode.Turns.Count > turn).ToList() is { Count: > 0 } active;
            turn++
        )
        {
            var rows = active
                .Select(
                    (episode, slot) => (Slot: slot, Context: episode.ContextBefore(turn), episode.Turns[turn].Written)
                )
                .ToList();
            for (var next = 0; next < rows.Count; )
            {
                var batch = new List<(int, int, int[])>();
                for (
                    var tokens = 0;
                    next < rows.Count && (tokens == 0 || tokens + rows[next].Context.Length <= PrefillTokens);
                    tokens += rows[next++].Context.Length
                )
                    batch.Add((rows[next].Slot, 0, rows[next].Context));
                Step(batch);
            }
            for (var at = 0; rows.Where(row => at < row.Written.Length - 1).ToList() is { Count: > 0 } writing; at++)
                Step([.. writing.Select(row => (row.Slot, row.Context.Length + at, new[] { row.Written[at] }))]);
        }
    }

    public void Dispose() => decoder.Dispose();

    /// <summary>Samples a token for each row, and drops it in favour of the script's.</summary>
    private void Step(List<(int Slot, int Start, int[] Tokens)> rows)
    {
        using var scope = NewDisposeScope();
        Chunk ChunkOf((int Slot, int Start, int[] Tokens) row)
        {
            var pages = PagePool.PagesFor(row.Start + row.Tokens.Length);
            return new Chunk([], [.. Enumerable.Range(row.Slot * pagesEach, pages)], row.Start, row.Tokens);
        }
        var plan = new BatchPlan(new Dictionary<int, int>(), BatchPlan.InOrder(rows.Select(ChunkOf)));
        var logits = decoder.Run(plan, [.. Enumerable.Range(0, rows.Count)]).Logits;
        Sampler.Draw(logits, new Sampling(), [.. rows.Select(_ => 0.5)]);
    }
}
