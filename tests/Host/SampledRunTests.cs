using Strata.Host.Running.Folders;

namespace Strata.Tests.Host;

/// <summary>Runs that take cheaper ways to their gradient.</summary>
public sealed class SampledRunTests : IDisposable
{
    private const string Share = "loss.zero-advantage-share";
    private const string KlShare = "loss.kl-share";
    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    [Theory]
    [InlineData("loss.kl=0.001", "cpu")]
    [InlineData("loss.kl=0", "cpu")]
    [InlineData("train.mini-batch=2", "cpu,cpu")]
    public async Task A_sampled_run_replays_bit_for_bit(string setting, string devices)
    {
        string[] sampled =
        [
            "--set",
            $"{Share}=0.25",
            "--set",
            $"{KlShare}=0.25",
            "--set",
            setting,
            "--devices",
            devices,
        ];
        (await StrataCli.RunAsync([.. StrataCli.SmallDemo(scratch["run"], 2), .. sampled])).Succeeded();
        Assert.Contains(StrataCli.Metrics(scratch["run"]), step => (double)step["critic/advantages/zero_share"]! > 0);
        Assert.True((bool)(await RunFolders.VerifyAsync(scratch["run"])).Verdict["identical"]!);
    }

    [Fact]
    public async Task A_run_that_changes_its_operators_on_resuming_replays_each_step_with_its_own()
    {
        Assert.SkipUnless(OperatingSystem.IsLinux(), "The fused operators are reached only on Linux.");
        async Task<string> TrainAsync(string run, int steps, bool isFused)
        {
            string[] operators = ["--set", $"fused-operators={isFused}", "--set", "lora.rank=2"];
            var trained = await StrataCli.RunAsync([.. StrataCli.SmallDemo(scratch[run], steps), .. operators]);
            return (string)trained.Succeeded().Last["weights_sha256"]!;
        }
        Assert.NotEqual(await TrainAsync("fused", 1, isFused: true), await TrainAsync("run", 1, isFused: false));
        await TrainAsync("run", 2, isFused: true);
        Assert.True((bool)(await RunFolders.VerifyAsync(scratch["run"])).Verdict["identical"]!);
    }

    [Fact]
    public async Task The_papers_recipe_samples_in_a_new_run_and_an_earlier_run_goes_on_as_it_began()
    {
        var model = TinyModels.Smallest(scratch);
        Task<CliResult> TrainAsync(string run, int steps, params string[] more)
        {
            string[] small =
            [
                "model.random-weights=true",
                "train.prompts=1",
                "train.samples=2",
                "episode.turn-tokens=2",
            ];
            return StrataCli.RunAsync([
                "train",
                "qwen2.5-3b",
                "--run",
                scratch[run],
                "--steps",
                $"{steps}",
                "--model",
                model,
                "--questions",
                "demo:eval.jsonl",
                "--corpus",
                "demo:corpus.jsonl",
                .. small.Concat(more).SelectMany(assignment => (string[])["--set", assignment]),
            ]);
        }
        (string, string, string) Recorded(string run) =>
            RunRecord.Read(scratch[$"{run}/run.hocon"]).Settings is var values
                ? (values.Text(Share), values.Text(KlShare), values.Text("eval.sample"))
                : default;

        (await TrainAsync("new", 1)).Succeeded();
        Assert.Equal(("0.125", "0.125", "500"), Recorded("new"));

        // A run from before these settings has no line for them.
        (await TrainAsync("old", 1, $"{Share}=1", $"{KlShare}=1")).Succeeded();
        var lines = File.ReadAllLines(scratch["old/run.hocon"]);
        File.WriteAllLines(
            scratch["old/run.hocon"],
            lines.Where(line => !line.Contains(Share) && !line.Contains(KlShare) && !line.Contains("eval.sample"))
        );
        foreach (var steps in (int[])[2, 3])
        {
            (await TrainAsync("old", steps)).Succeeded();
            Assert.Equal(("1", "1", "0"), Recorded("old"));
        }
        (await TrainAsync("old", 4, $"{Share}=0.5")).AssertRefused($"{Share} was 1 and is now 0.5");
    }
}
