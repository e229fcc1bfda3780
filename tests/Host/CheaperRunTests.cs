namespace Strata.Tests.Host;

public sealed class CheaperRunTests : IDisposable
{
    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    [Theory]
    [InlineData("train.staleness=2")]
    [InlineData("model.precision=bf16")]
    [InlineData("lora.rank=8", "optimizer.learning-rate=5e-4", "loss.skip-zero-advantage=true")]
    public async Task The_demo_still_learns_and_its_journal_verifies(params string[] changes)
    {
        TestSetup.RequireSlowTests();
        var summary = (
            await StrataCli.RunAsync([
                "train",
                "demo",
                "--run",
                scratch["run"],
                "--steps",
                "30",
                "--json",
                .. StrataCli.Set(changes),
            ])
        ).Last;
        TestContext.Current.TestOutputHelper!.WriteLine(
            $"{changes[0]}: {summary["em_before"]} → {summary["em_after"]}"
        );
        Assert.True((double)summary["em_before"]! <= 0.5 && (double)summary["em_after"]! >= 0.85);
        Assert.Equal(
            (string)summary["weights_sha256"]!,
            (string)(await StrataCli.RunAsync("replay", scratch["run"], "--verify", "--json")).Last["weights_sha256"]!
        );

        var staleness = StrataCli.Metrics(scratch["run"]).Max(step => (int)step["actor/staleness"]!);
        Assert.InRange(staleness, changes[0] == "train.staleness=2" ? 1 : 0, changes[0] == "train.staleness=2" ? 2 : 0);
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
}
