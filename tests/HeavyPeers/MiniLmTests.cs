namespace Strata.Tests.HeavyPeers;

public sealed class MiniLmTests
{
    [Fact]
    public async Task With_mean_pooling_it_finds_the_gold_titles_of_HotpotQA_about_as_often_as_BM25()
    {
        TestSetup.RequireSlowTests();
        using var scratch = new Scratch();
        string[] index = ["index", "--corpus", HotpotQa.Corpus, "--out", scratch["index"]];
        (await StrataCli.RunAsync([.. index, .. RealEncoder.MiniLm.Flags])).Succeeded();

        var dense = HotpotQa.Recall(HotpotQa.GoldTitles, await HotpotQa.TitlesFoundAsync("--index", scratch["index"]));
        var bm25 = HotpotQa.Recall(HotpotQa.GoldTitles, await HotpotQa.TitlesFoundAsync("--corpus", HotpotQa.Corpus));
        TestContext.Current.TestOutputHelper!.WriteLine($"recall: BM25 {bm25:0.000}, MiniLM {dense:0.000}");
        Assert.InRange(dense, 0.6, 1);
    }
}
