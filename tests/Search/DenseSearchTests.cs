using System.Numerics.Tensors;
using System.Runtime.InteropServices;
using System.Text.Json;
using System.Text.Json.Nodes;
using Strata.Host.Inputs;
using Strata.Search.Dense;
using Strata.Search.Indexes;
using Strata.Search.Retrieval;

namespace Strata.Tests.Search;

public sealed class DenseSearchTests : IDisposable
{
    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    [Theory]
    [InlineData(1, 5, 1, 1)]
    [InlineData(1001, 37, 70, 3)]
    [InlineData(3000, 768, 130, 2)]
    public void An_index_written_by_faiss_gives_faisss_hits(int rows, int dimensions, int queries, int threads)
    {
        var reply = JsonNode.Parse(
            Tools
                .Python(
                    "faiss",
                    """
                    import faiss, json, numpy, sys
                    rows, d, queries = map(int, sys.argv[2:])
                    random = numpy.random.default_rng(1)
                    index = faiss.IndexFlatIP(d)
                    index.add(random.standard_normal((rows, d), dtype="float32"))
                    faiss.write_index(index, sys.argv[1])
                    asked = random.standard_normal((queries, d), dtype="float32")
                    scores, hits = index.search(asked, min(5, rows))
                    print(json.dumps({"queries": asked.tolist(), "hits": hits.tolist(), "scores": scores.tolist()}))
                    """,
                    scratch["e5.index"],
                    $"{rows}",
                    $"{dimensions}",
                    $"{queries}"
                )
                .Output
        )!;

        using var vectors = new FaissFlatFile(scratch["e5.index"]);
        var found = FlatScan.Search(vectors, reply["queries"].Deserialize<float[][]>()!, 5, threads);
        Assert.Equal(reply["hits"].Deserialize<int[][]>(), found.Select(hits => hits.Select(hit => hit.Row).ToArray()));
        Assert.Equal(
            reply["scores"].Deserialize<float[][]>()!.SelectMany(s => s),
            found.SelectMany(hits => hits).Select(hit => hit.Score),
            (a, b) => Math.Abs(a - b) < 1e-3
        );
        Assert.Equal(
            File.ReadAllBytes(scratch["e5.index"])[..FaissFlatFile.HeaderBytes],
            FaissFlatFile.Header(dimensions, rows)
        );
    }

    [Fact]
    public void Scores_closer_than_sixteen_bits_can_tell_apart_are_still_ranked_exactly()
    {
        var random = new Random(5);
        float[] centre = [.. Enumerable.Range(0, 65).Select(_ => random.NextSingle() - 0.5f)];
        float[][] rows =
        [
            .. Enumerable
                .Range(0, 500)
                .Select(_ => centre.Select(x => 300 * (x + 1e-5f * random.NextSingle())).ToArray()),
        ];
        float[][] queries = [centre, [.. centre.Select(x => -0.01f * x)], [.. centre.Reverse()]];
        using var vectors = new FaissFlatFile(
            scratch.Write(
                "close",
                [.. FaissFlatFile.Header(65, 500), .. MemoryMarshal.AsBytes<float>([.. rows.SelectMany(row => row)])]
            )
        );
        Assert.Equal(
            queries.Select(query =>
                RowScore.Best(
                    rows.Select((row, index) => new RowScore(index, TensorPrimitives.Dot<float>(query, row))),
                    7
                )
            ),
            FlatScan.Search(vectors, queries, 7, threads: 2)
        );
    }

    [Fact]
    public async Task Without_avx_512_or_any_vector_instructions_the_hits_are_the_same()
    {
        var corpus = scratch.Write(
            "corpus.jsonl",
            string.Join('\n', File.ReadLines(DemoFiles.PathOf("corpus.jsonl")).Take(120))
        );
        (
            await StrataCli.RunAsync([
                "index",
                "--corpus",
                corpus,
                "--out",
                scratch["index"],
                .. RealEncoder.Arctic.Flags,
            ])
        ).Succeeded();
        string[] search = ["search", "--questions", "demo:eval.jsonl", "--index", scratch["index"], "--json"];
        static IEnumerable<string> Ids(CliResult result) =>
            result.Rows.SelectMany(row => row["hits"]!.AsArray()).Select(hit => (string)hit!["id"]!);
        var expected = Ids(await StrataCli.RunAsync(search));
        foreach (var setting in (string[])["DOTNET_EnableAVX512=0", "DOTNET_EnableAVX2=0"])
        {
            using var process = new StrataProcess(search, ["env", setting]);
            Assert.Equal(expected, Ids(await process.ExitAsync()));
        }
    }

    [Fact]
    public void Mean_pooling_is_the_same_alone_and_beside_longer_texts()
    {
        using var encoder = new TextEncoder(
            new EncoderSettings(RealEncoder.Arctic.Settings.Folder, MaxTokens: 32),
            "cpu"
        );
        var words = string.Concat(Enumerable.Repeat("river ", 40));
        var together = encoder.EncodePassages(["an otter", words + "otter", words + "owl"]);
        Assert.Equal(encoder.EncodePassages(["an otter"])[0], together[0], (a, b) => Math.Abs(a - b) < 1e-5);
        Assert.Equal(together[1], together[2], (a, b) => Math.Abs(a - b) < 1e-5);
        Assert.NotEqual(encoder.EncodeQueries(["an otter"])[0], together[0]);
        Assert.Equal(1, together[0].Sum(x => x * x), 1e-4);
    }

    [Fact]
    public async Task A_build_that_is_killed_goes_on_to_the_same_index()
    {
        var corpus = scratch.Write(
            "corpus.jsonl",
            string.Join('\n', File.ReadLines(DemoFiles.PathOf("corpus.jsonl")).Take(2100))
        );
        string[] Command(string name) =>
            ["index", "--corpus", corpus, "--out", scratch[name], .. RealEncoder.Arctic.Flags];
        var vectors = new FileInfo(scratch["killed/vectors.faiss"]);
        using (var first = new StrataProcess(Command("killed")))
            await first.UntilAsync(() =>
                File.Exists(vectors.FullName) && new FileInfo(vectors.FullName).Length > 512 * 384 * 4
            );
        (await StrataCli.RunAsync("search", "x", "--index", scratch["killed"])).AssertRefused("unfinished");

        var reported = new List<IndexProgress>();
        new IndexBuilder(corpus, scratch["killed"])
        {
            Dense = new DenseBuild(RealEncoder.Arctic.Settings),
            Progress = reported.Add,
        }.Build();
        Assert.InRange(reported[0].Done, 512, 2099);
        (await StrataCli.RunAsync(Command("whole"))).Succeeded();
        Assert.Equal(File.ReadAllBytes(scratch["whole/vectors.faiss"]), File.ReadAllBytes(vectors.FullName));
    }

    [Fact]
    public async Task A_corpus_or_encoder_that_does_not_belong_is_refused()
    {
        var lines = File.ReadLines(TestSetup.Data("corpus/wiki18_1000.jsonl"))
            .Where((_, row) => row % 100 == 0)
            .ToList();
        string corpus = scratch.Write("a.jsonl", string.Join('\n', lines)),
            reversed = scratch.Write("b.jsonl", string.Join('\n', lines.AsEnumerable().Reverse()));
        Task<CliResult> IndexAsync(string file, string folder, params string[] more) =>
            StrataCli.RunAsync([
                "index",
                "--corpus",
                file,
                "--out",
                scratch[folder],
                .. RealEncoder.Arctic.Flags,
                .. more,
            ]);
        (await IndexAsync(corpus, "index")).Succeeded();
        var faiss = scratch["index/vectors.faiss"];

        (await IndexAsync(reversed, "index")).AssertRefused("another corpus");
        (await IndexAsync(corpus, "index", "--set", "encoder.pooling=mean")).AssertRefused("another encoder");
        (await IndexAsync(reversed, "other", "--faiss", faiss)).AssertRefused("is not this encoder's for passage");
        (
            await IndexAsync(corpus, "other", "--faiss", scratch.Write("cut.index", File.ReadAllBytes(faiss)[..^4]))
        ).AssertRefused("cut off");
        (await IndexAsync(corpus, "other", "--faiss", faiss)).Succeeded();

        var altered = scratch.CopyFolder(RealEncoder.Arctic.Settings.Folder, "encoder");
        (await StrataCli.RunAsync("search", "x", "--index", scratch["index"], "--encoder", altered)).Succeeded();
        File.AppendAllText(Path.Combine(altered, "vocab.txt"), "extra\n");
        (await StrataCli.RunAsync("search", "x", "--index", scratch["index"], "--encoder", altered)).AssertRefused(
            "not the encoder that built"
        );

        File.WriteAllBytes(faiss, [.. File.ReadAllBytes(faiss)[..^4], .. MemoryMarshal.AsBytes<float>([9f])]);
        (await StrataCli.RunAsync("search", "x", "--index", scratch["other"])).AssertRefused("changed since");
    }

    [Fact]
    public async Task A_bm25_build_that_is_stopped_goes_on_without_losing_or_repeating_a_row()
    {
        var corpus = DemoFiles.PathOf("corpus.jsonl");
        using var stop = new CancellationTokenSource();
        var stopping = new IndexBuilder(corpus, scratch["index"])
        {
            Progress = progress => stop.CancelAfter(progress is ("indexing", >= 1000, _) ? 0 : -1),
        };
        Assert.ThrowsAny<OperationCanceledException>(() => stopping.Build(stop.Token));
        new IndexBuilder(corpus, scratch["index"]).Build();

        async Task<string> HitsAsync(params string[] source) =>
            (await StrataCli.RunAsync(["search", "--questions", "demo:eval.jsonl", "--json", .. source]))
                .Succeeded()
                .Output;
        Assert.Equal(await HitsAsync("--corpus", corpus), await HitsAsync("--index", scratch["index"]));
    }
}
