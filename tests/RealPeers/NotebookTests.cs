using Strata.Host.Inputs;
using Strata.Tests.Rewards;

namespace Strata.Tests.RealPeers;

public sealed class NotebookTests
{
    [Fact]
    public async Task Pandas_reads_the_export_and_W_and_B_has_the_metrics_and_the_settings()
    {
        var python = TestSetup.Peer("STRATA_TEST_AGENTS", "a Python with the packages of .ci/conda/agents.txt");
        using var scratch = new Scratch();
        var run = scratch["run"];
        var reward = scratch.Reward(
            """
            def compute_score(solution_str, extra_info):
                given = extra_info["strata"]
                return {"score": given["answer"] in given["golden_answers"], "length": len(solution_str)}
            """
        );
        var questions = scratch.Write(
            "eval.jsonl",
            string.Join('\n', File.ReadLines(DemoFiles.PathOf("eval.jsonl")).Take(9))
        );
        string[] settings = StrataCli.Set($"data.eval={questions}", "eval.sample=1", $"wandb.python={python}");
        using var train = new StrataProcess(
            [.. StrataCli.SmallDemo(run, steps: 2), "--reward", reward, "--wandb", "trial", .. settings],
            ["env", "WANDB_MODE=offline", "WANDB_ERROR_REPORTING=false", $"HOME={scratch["home"]}"]
        );
        var steps = (await train.ExitAsync()).Rows[..^1];
        foreach (var file in (string[])["all.parquet", "all.jsonl"])
            (await StrataCli.RunAsync("replay", run, "--export", scratch[file])).Succeeded();

        var script = Path.Combine(TestSetup.Repository, "tests", "RealPeers", "scripts", "read_run.py");
        var found = Tools.Run(python, script, scratch["all.parquet"], scratch["all.jsonl"], run).Last;
        Assert.Equal(
            StrataCli.Metrics(run).Select(step => step.ToJsonString()),
            steps.Select(step => step.ToJsonString())
        );
        Assert.Equal("""{"0":3,"2":9}""", found["evaluated"]!.ToJsonString());
        Assert.Equal(
            steps.Select(step => (double)step["critic/rewards/mean"]!),
            found["rewards"]!.AsArray().Select(mean => (double)mean!)
        );
        Assert.True((double)found["length"]! > 0);
        Assert.Equal((double)steps[0]["strata/1/right_in_evidence"]!, (double)found["right_in_evidence"]!);

        Assert.Equal(
            (4, "blend"),
            ((int)found["settings"]!["train.prompts"]!, (string)found["settings"]!["advantage.estimator"]!)
        );
        var history = found["history"]!.AsArray();
        Assert.Equal([0, 1, 2], history.Select(line => (int)line!["_step"]!));
        Assert.NotNull(history[0]!["val/test_score/1-hop"]);
        Assert.Equal((double)steps[1]["actor/pg_loss"]!, (double)history[2]!["actor/pg_loss"]!);

        var tuned = await StrataCli.RunAsync(
            "sft",
            "demo",
            "--questions",
            scratch["all.parquet"],
            "--out",
            scratch["tuned"],
            "--steps",
            "1"
        );
        Assert.Contains("(12 of 76 rows): the episode is an evaluation's, and is left out", tuned.Succeeded().Errors);
    }
}
