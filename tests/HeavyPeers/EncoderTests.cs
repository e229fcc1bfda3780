namespace Strata.Tests.HeavyPeers;

/// <summary>Trained encoders on HotpotQA. Each takes minutes to encode its paragraphs.</summary>
public sealed class EncoderTests : IDisposable
{
    private readonly Scratch scratch;

    public EncoderTests()
    {
        TestSetup.Require(
            Environment.GetEnvironmentVariable("STRATA_TEST_ENCODERS") == "1",
            "This test takes minutes. STRATA_TEST_ENCODERS=1 adds it."
        );
        scratch = new Scratch();
    }

    public void Dispose() => scratch.Dispose();

    [Fact]
    public async Task Arctic_finds_more_gold_titles_than_BM25_and_HNSW_finds_its_exact_hits()
    {
        var built = await IndexAsync("flat", RealEncoder.Arctic.Flags);
        Assert.Matches("on the (CPU|CUDA) provider", built.Output);
        await IndexAsync("hnsw", ["--hnsw", "--faiss", scratch["flat/vectors.faiss"], .. RealEncoder.Arctic.Flags]);

        var exact = await HotpotQa.TitlesFoundAsync("--index", scratch["flat"]);
        var dense = HotpotQa.Recall(HotpotQa.GoldTitles, exact);
        var bm25 = HotpotQa.Recall(HotpotQa.GoldTitles, await HotpotQa.TitlesFoundAsync("--corpus", HotpotQa.Corpus));
        var hnsw = HotpotQa.Recall(exact, await HotpotQa.TitlesFoundAsync("--index", scratch["hnsw"]));
        var figures = $"recall: BM25 {bm25:0.000}, arctic {dense:0.000}; HNSW against exact {hnsw:0.000}";
        TestContext.Current.TestOutputHelper!.WriteLine(figures);
        Assert.True(bm25 >= 0.61 && dense >= 0.72 && hnsw >= 0.95, figures);
    }

    [Fact]
    public async Task MiniLM_with_mean_pooling_finds_the_gold_titles_about_as_often_as_BM25()
    {
        await IndexAsync("flat", RealEncoder.MiniLm.Flags);
        var dense = HotpotQa.Recall(HotpotQa.GoldTitles, await HotpotQa.TitlesFoundAsync("--index", scratch["flat"]));
        TestContext.Current.TestOutputHelper!.WriteLine($"recall: MiniLM {dense:0.000}");
        Assert.InRange(dense, 0.6, 1);
    }

    private async Task<CliResult> IndexAsync(string name, IEnumerable<string> flags) =>
        (
            await StrataCli.RunAsync(["index", "--corpus", HotpotQa.Corpus, "--out", scratch[name], .. flags])
        ).Succeeded();
}
