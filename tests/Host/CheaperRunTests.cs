using System.Text.Json.Nodes;

namespace Strata.Tests.Host;

public sealed class CheaperRunTests : IDisposable
{
    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    [Fact]
    public async Task With_staleness_the_demo_still_learns_and_its_journal_verifies()
    {
        TestSetup.RequireSlowTests();
        string[] train = ["train", "demo", "--run", scratch["run"], "--steps", "30", "--json"];
        var summary = (await StrataCli.RunAsync([.. train, "--set", "train.staleness=2"])).Last;

        Assert.True((double)summary["em_before"]! <= 0.5 && (double)summary["em_after"]! >= 0.85);
        await AssertVerifiesAsync(summary);
        Assert.InRange(StrataCli.Metrics(scratch["run"]).Max(step => (int)step["actor/staleness"]!), 1, 2);
    }

    /// <summary>PyTorchUpdateTests holds the plain updates, of weights and of adapters, against PyTorch's.</summary>
    [Theory]
    [InlineData("lora.rank=0", "model.precision=bf16")]
    [InlineData("lora.rank=8", "loss.skip-zero-advantage=true")]
    public async Task A_cheaper_update_has_the_plain_ones_gradient_and_its_journal_verifies(string both, string cheaper)
    {
        string[] Train(string run) => [.. StrataCli.SmallDemo(scratch[run]), "--set", both];
        (await StrataCli.RunAsync(Train("plain"))).Succeeded();
        var summary = (await StrataCli.RunAsync([.. Train("run"), "--set", cheaper])).Last;

        double FirstGradient(string run) => (double)StrataCli.Metrics(scratch[run])[0]["actor/grad_norm"]!;
        Assert.InRange(FirstGradient("run") / FirstGradient("plain"), 0.9, 1.1);
        await AssertVerifiesAsync(summary);
        Assert.All(StrataCli.Metrics(scratch["run"]), step => Assert.Equal(0, (int)step["actor/staleness"]!));
    }

    [Fact]
    public async Task A_run_that_cannot_fit_is_refused_with_the_settings_that_would_help()
    {
        var model = scratch.CopyFolder(TestSetup.Data("models/Qwen2.5-3B-Instruct"), "model");
        File.Copy(TestSetup.Data("models/Qwen2.5-0.5B/tokenizer.json"), Path.Combine(model, "tokenizer.json"));
        var result = await StrataCli.RunAsync(
            "train",
            "qwen2.5-3b",
            "--run",
            scratch["run"],
            "--model",
            model,
            "--questions",
            "demo:eval.jsonl",
            "--corpus",
            "demo:corpus.jsonl",
            "--set",
            "model.random-weights=true",
            "--set",
            "memory.limit-gib=24"
        );
        result.AssertRefused("which has 24.0 GiB", "--set lora.rank=16 saves");
        Assert.False(Directory.Exists(scratch["run"]));
    }

    private async Task AssertVerifiesAsync(JsonNode summary)
    {
        var (verdict, _) = await RunFolders.VerifyAsync(scratch["run"]);
        Assert.Equal((string)summary["weights_sha256"]!, (string)verdict["weights_sha256"]!);
    }
}
