namespace Strata.Model.Transformer;

/// <summary>Consecutive tokens of a flat batch, each of which follows the one before.</summary>
/// <param name="Parent">The earlier run whose last token its first one follows; −1 if it starts from a given state.</param>
internal readonly record struct TokenRun(int Start, int Length, int Parent);

/// <summary>
/// Cuts runs into the chunks of a <see cref="ChunkedScan"/>, and sorts those into levels. A chunk starts from the state
/// that a chunk of the level before has left, so a level's chunks are computed together.
/// </summary>
internal sealed class ScanPlan
{
    public const int LongestChunk = 64;

    /// <summary>Passing a chunk's state on costs about as much as this many of its tokens.</summary>
    private const int StateCostInTokens = 24;

    private static readonly int[] ChunkSizes = [LongestChunk, 32, 16, 8];

    public ScanPlan(IReadOnlyList<TokenRun> runs)
    {
        // Every run ends in a padded chunk, so a tree of short branches is better served by shorter chunks.
        ChunkSize = ChunkSizes.MinBy(size =>
            runs.Sum(run => (long)(run.Length + size - 1) / size) * (size + StateCostInTokens)
        );
        var roots = 0;
        foreach (var run in runs)
        {
            var last = run.Parent < 0 ? (Level: -1, Place: roots++) : LastChunkOfRun[run.Parent];
            for (var done = 0; done < run.Length; done += ChunkSize)
            {
                var level = last.Level + 1;
                if (level == Levels.Count)
                    Levels.Add([]);
                Levels[level].Add(new TokenRun(run.Start + done, Math.Min(ChunkSize, run.Length - done), last.Place));
                last = (level, Levels[level].Count - 1);
            }
            LastChunkOfRun.Add(last);
        }
    }

    public int ChunkSize { get; }

    /// <summary>A chunk's parent is its place in the level before, or, in the first level, among the given states.</summary>
    public List<List<TokenRun>> Levels { get; } = [];

    public List<(int Level, int Place)> LastChunkOfRun { get; } = [];
}
