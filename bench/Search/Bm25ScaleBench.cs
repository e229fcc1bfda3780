using Strata.Host.Terminal;
using Strata.Search.Indexes;

namespace Strata.Bench.Search;

/// <summary>
/// Indexes 100,000 and then 1,000,000 synthetic passages of 100 words. A ratio of 1 is linear growth.
/// </summary>
internal static class Bm25ScaleBench
{
    private const int Vocabulary = 2_000_000;

    public static async Task RunAsync(Bench bench)
    {
        var small = await RateAsync(bench, 100_000);
        bench.Report(await RateAsync(bench, 1_000_000), small, "passages/s");
    }

    private static async Task<double> RateAsync(Bench bench, int passages)
    {
        var random = new Random(1);
        // Ranks are log-uniform, which is Zipf's law.
        string Words(int count) =>
            string.Join(
                ' ',
                Enumerable.Range(0, count).Select(_ => Spell((int)Math.Pow(Vocabulary, random.NextDouble())))
            );
        string corpus = bench.PathOf($"{passages}.jsonl"),
            folder = bench.PathOf($"{passages}");
        File.WriteAllLines(
            corpus,
            Enumerable
                .Range(0, passages)
                .Select(row => $$"""{"id": "{{row}}", "contents": "\"{{Words(2)}}\"\n{{Words(100)}}"}""")
        );

        long heap = 0;
        var builder = new IndexBuilder(corpus, folder)
        {
            Progress = at => heap = at.Done % 1000 == 0 ? Math.Max(heap, GC.GetTotalMemory(false)) : heap,
        };
        var seconds = Bench.Seconds(() => builder.Build());

        using var retriever = IndexFolder.Open(folder);
        List<string> queries = [.. Enumerable.Range(0, 200).Select(_ => Words(5))];
        var clock = System.Diagnostics.Stopwatch.StartNew();
        await retriever.SearchAsync(queries, 3);
        var disk = new DirectoryInfo(folder).EnumerateFiles("*", SearchOption.AllDirectories).Sum(file => file.Length);
        bench.Terminal.Note(
            $"{passages:N0} passages ({Units.Bytes(new FileInfo(corpus).Length)}): "
                + $"{seconds:0.0} s, heap at most {Units.Bytes(heap)}, "
                + $"{Units.Bytes(disk)} on disk, {clock.Elapsed.TotalMilliseconds / queries.Count:0.0} ms a query"
        );
        return passages / seconds;
    }

    private static string Spell(int rank) =>
        rank == 0 ? "x" : $"{"bcdfghklmnpqrtvz"[rank % 16]}{"aiou"[rank / 16 % 4]}{Spell(rank / 64)}";
}
