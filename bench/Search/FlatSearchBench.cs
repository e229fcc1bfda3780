using System.Diagnostics;
using System.Runtime.InteropServices;
using System.Runtime.Intrinsics;
using System.Text.Json;
using Strata.Search.Dense;

namespace Strata.Bench.Search;

/// <summary>
/// Exact search of 1M × 768 for 256 queries, beside FAISS on the same file and threads. Each side's best of three
/// counts.
/// </summary>
internal static class FlatSearchBench
{
    private const int Rows = 1_000_000;
    private const int Dimensions = 768;
    private const int Queries = 256;
    private const int TopK = 3;

    public static async Task RunAsync(Bench bench)
    {
        var random = new Random();
        float[] Vector() => [.. Enumerable.Range(0, Dimensions).Select(_ => random.NextSingle() - 0.5f)];
        float[][] queries = [.. Enumerable.Range(0, Queries).Select(_ => Vector())];
        File.WriteAllBytes(
            bench.PathOf("queries"),
            MemoryMarshal.AsBytes<float>([.. queries.SelectMany(query => query)])
        );
        using (var file = File.Create(bench.PathOf("index"), 1 << 20))
        {
            file.Write(FaissFlatFile.Header(Dimensions, Rows));
            for (var row = 0; row < Rows; row++)
                file.Write(MemoryMarshal.AsBytes(Vector().AsSpan()));
            file.Flush(flushToDisk: true);
        }

        using var vectors = new FaissFlatFile(bench.PathOf("index"));
        int[][] hits = [];
        var ours = Enumerable
            .Range(0, 3)
            .Min(_ =>
                Bench.Seconds(() =>
                    hits = [
                        .. FlatScan
                            .Search(vectors, queries, TopK, Bench.Threads)
                            .Select(found => found.Select(hit => hit.Row).ToArray()),
                    ]
                )
            );

        // An OpenBLAS older than the processor may not pick its AVX-512 kernels by itself.
        var theirs = new List<FaissRun>();
        foreach (var core in Vector512.IsHardwareAccelerated ? (string?[])[null, "SkylakeX"] : [null])
            theirs.Add(await FaissAsync(bench, core));
        var best = theirs.MinBy(run => run.Seconds)!;
        if (
            !best.Blas.Any(library =>
                library.Contains("openblas", StringComparison.Ordinal)
                || library.Contains("mkl", StringComparison.Ordinal)
            )
        )
            throw new InvalidDataException(
                "FAISS is not using an optimised BLAS, so it is no fair baseline. Install libopenblas0-openmp."
            );
        bench.Terminal.Note(
            $"{hits.Zip(best.Hits).Count(pair => pair.First.SequenceEqual(pair.Second))} of {Queries} queries have "
                + "FAISS's hits; "
                + $"FAISS took {string.Join(" and ", theirs.Select(run => $"{run.Seconds:0.00} s"))} on "
                + $"{string.Join(", ", best.Blas)}."
        );
        bench.Report(Queries / ours, Queries / best.Seconds, "queries/s");
    }

    private static async Task<FaissRun> FaissAsync(Bench bench, string? core)
    {
        var script = Path.Combine(AppContext.BaseDirectory, "faiss_flat.py");
        var start = new ProcessStartInfo(
            "/usr/bin/python3",
            [script, bench.PathOf("index"), bench.PathOf("queries"), $"{Bench.Threads}", $"{TopK}"]
        )
        {
            RedirectStandardOutput = true,
            Environment =
            {
                ["OPENBLAS_NUM_THREADS"] = $"{Bench.Threads}",
                ["OPENBLAS_CORETYPE"] = core,
                ["OPENBLAS_L2_SIZE"] = null,
            },
        };
        using var python = Process.Start(start)!;
        var output = await python.StandardOutput.ReadToEndAsync();
        await python.WaitForExitAsync();
        return python.ExitCode == 0
            ? JsonSerializer.Deserialize<FaissRun>(output, JsonSerializerOptions.Web)!
            : throw new InvalidDataException("FAISS did not run. Install python3-faiss and libopenblas0-openmp.");
    }

    private sealed record FaissRun(double Seconds, int[][] Hits, string[] Blas);
}
