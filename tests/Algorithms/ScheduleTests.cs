using Strata.Host.Inputs;

namespace Strata.Tests.Algorithms;

public sealed class ScheduleTests
{
    [Fact]
    public async Task A_run_ends_when_its_patience_does_names_its_best_checkpoint_and_goes_on_with_more()
    {
        using var scratch = new Scratch();
        // The starter answers this one before any step, so no evaluation beats the first.
        var question = scratch.Write("eval.jsonl", File.ReadLines(DemoFiles.PathOf("eval.jsonl")).First());
        string[] train =
        [
            .. StrataCli.SmallDemo(scratch["run"], steps: 6),
            "--method",
            "gspo",
            .. StrataCli.Set(
                $"data.eval={question}",
                "eval.every=1",
                "checkpoint.keep=1",
                "optimizer.learning-rate=1e-5"
            ),
            .. StrataCli.Set("optimizer.schedule=cosine", "optimizer.min-ratio=0.2", "optimizer.warmup-ratio=0.34"),
        ];
        foreach (var (patience, steps) in ((int, int)[])[(2, 3), (2, 3), (0, 6)])
        {
            var result = (await StrataCli.RunAsync([.. train, "--set", $"eval.patience={patience}"])).Last;
            Assert.Equal(
                (steps, "finished", 1),
                ((int)result["steps"]!, (string)result["state"]!, (int)result["best_step"]!)
            );
            Assert.Equal(scratch["run/best"], (string)result["best_checkpoint"]!);
            Assert.Equal([1, steps], RunFolders.Checkpoints(scratch["run"]));
        }

        Assert.Equal(Path.Combine("checkpoints", "step-000001"), new FileInfo(scratch["run/best"]).LinkTarget);
        (await StrataCli.RunAsync("ask", "Who is the teacher of Rurpa?", "--model", scratch["run/best"])).Succeeded();
        Assert.Equal(
            [0.5, 1, 1, 0.8828, 0.6, 0.3172],
            StrataCli.Metrics(scratch["run"]).Select(step => Math.Round((double)step["actor/lr"]! / 1e-5, 4))
        );
        Assert.True((bool)(await RunFolders.VerifyAsync(scratch["run"])).Verdict["identical"]!);
    }
}
