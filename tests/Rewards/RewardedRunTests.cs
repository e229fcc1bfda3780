using Strata.Tests.Cluster;

namespace Strata.Tests.Rewards;

/// <summary>Runs whose reward is a Python file.</summary>
public sealed class RewardedRunTests : IDisposable
{
    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    [Fact]
    public async Task Exact_match_in_Python_trains_the_same_weights_though_its_workers_are_killed_and_replay_never_runs_it()
    {
        var reward = scratch.Reward(
            RewardFiles.ExactMatch
                + """


                import os
                plain, calls = compute_score, 0
                def compute_score(**arguments):
                    global calls
                    calls += 1
                    if calls == 25:
                        print("dying")
                        os.kill(os.getpid(), 9)
                    return plain(**arguments)
                """
        );
        var builtIn = await StrataCli.RunAsync(StrataCli.SmallDemo(scratch["built-in"]));
        var inPython = await TrainAsync(reward, steps: 3, "--set", "reward.workers=2");
        Assert.Contains("reward: dying", inPython.Errors);
        Assert.Equal((string)builtIn.Last["weights_sha256"]!, (string)inPython.Last["weights_sha256"]!);

        File.Delete(reward);
        var verified = await StrataCli.RunAsync("replay", scratch["run"], "--verify", "--json");
        Assert.True((bool)verified.Last["identical"]!);
        Assert.DoesNotContain("warning", verified.Errors);
        // The model's folder names the file, and that is not enough to have it run.
        (
            await StrataCli.RunAsync(
                "eval",
                "--model",
                scratch["run"],
                "--questions",
                "demo:eval.jsonl",
                "--limit",
                "1"
            )
        ).Succeeded();
    }

    [Fact]
    public async Task The_demo_learns_what_the_file_pays_for_and_its_other_numbers_become_metrics()
    {
        TestSetup.RequireSlowTests();
        var reward = scratch.Reward(
            """
            def compute_score(data_source, solution_str, ground_truth, extra_info):
                searches = solution_str.count("<information>")
                return {"score": searches == 2, "counted": searches}
            """
        );
        var summary = (
            await StrataCli.RunAsync(
                "train",
                "demo",
                "--run",
                scratch["run"],
                "--steps",
                "16",
                "--reward",
                reward,
                "--set",
                "train.prompts=8",
                "--json"
            )
        ).Last;
        Assert.InRange((double)summary["reward_before"]!, 0, 0.1);
        Assert.InRange((double)summary["reward_after"]!, 0.7, 1);
        var steps = StrataCli.Metrics(scratch["run"]);
        Assert.All(steps, step =>
            Assert.Equal((double)step["env/number_of_valid_search"]!, (double)step["reward/counted"]!, 1e-9)
        );
        Assert.True((double)steps[^1]["val/test_score/1-hop"]! > (double)steps[^1]["val/exact_match/1-hop"]!);
    }

    [Fact]
    public async Task An_episode_that_it_fails_on_is_left_out_and_a_mended_file_resumes_only_when_accepted()
    {
        const string source =
            "def compute_score(solution_str):\n    return 1 / (2 - solution_str.count('<information>'))";
        var failing = (await TrainAsync(scratch.Reward(source), steps: 2)).Succeeded();
        Assert.Equal(1, failing.Errors.AsSpan().Count("Traceback"));
        var steps = StrataCli.Metrics(scratch["run"]);
        Assert.True(steps.Sum(step => (int)step["env/failed_episodes"]!) > 1);
        Assert.All(steps, step => Assert.Null(step["strata/2/share"]));

        (await TrainAsync(scratch.Reward(source, "moved.py"), steps: 3)).Succeeded();
        var mended = scratch.Reward(source.Replace("2 -", "9 -"));
        (await TrainAsync(mended, steps: 4)).AssertRefused("reward.accept-change");
        (await TrainAsync("exact-match", steps: 4)).AssertRefused("train.reward");
        (await TrainAsync(mended, steps: 4, "--set", "reward.accept-change=true")).Succeeded();
        Assert.True(
            (bool)(await StrataCli.RunAsync("replay", scratch["run"], "--verify", "--json")).Last["identical"]!
        );
    }

    [Fact]
    public async Task A_node_runs_only_the_file_that_its_own_operator_names()
    {
        var source = $"import os\nopen('{scratch["ran"]}', 'a').write(__file__ + '\\n')\n{RewardFiles.ExactMatch}";
        using var cluster = new LocalCluster(silenceSeconds: 15);
        cluster.AddTrain(2, "coordinator,learner", ["--reward", scratch.Reward(source)]);
        cluster.AddNode("unnamed", "rollout");
        cluster.AddNode("other", "rollout", ["--reward", scratch.Reward($"{source}\n# edited", "other.py")]);
        (await cluster["unnamed"].ExitAsync()).AssertRefused("--reward", "reward.py");
        (await cluster["other"].ExitAsync()).AssertRefused("other.py", "not the run's reward");
        Assert.Equal([scratch["reward.py"]], File.ReadAllLines(scratch["ran"]));

        cluster.AddNode("named", "rollout", ["--reward", scratch.Reward(source, "copy.py")]);
        (await cluster[LocalCluster.Train].ExitAsync()).Succeeded();
        Assert.Contains(scratch["copy.py"], File.ReadAllLines(scratch["ran"]));
        await cluster.AuditAsync();
    }

    private Task<CliResult> TrainAsync(string reward, int steps, params string[] more) =>
        StrataCli.RunAsync([.. StrataCli.SmallDemo(scratch["run"], steps), "--reward", reward, .. more]);
}
