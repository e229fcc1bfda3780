using System.Text.Json.Nodes;
using Strata.Tests.Rewards;

namespace Strata.Tests.Algorithms;

public sealed class CreditTests : IDisposable
{
    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    public static string Example(string name) =>
        File.ReadAllText(Path.Combine(TestSetup.Repository, "examples", "Advantages", name));

    [Fact]
    public async Task The_blend_in_Python_gives_the_built_in_update_through_a_failure_and_verifies_without_its_file()
    {
        const string failing = """
            blend = compute_advantages
            def compute_advantages(group):
                return blend(group) if group[0]["step"] < 2 else 1 / 0
            """;
        var file = scratch.Reward($"{Example("blend.py")}\n{failing}", "blend.py");
        string[] train = [.. StrataCli.SmallDemo(scratch["run"]), "--advantage", file, "--strata", file];
        var stopped = await StrataCli.RunAsync(train);
        Assert.Equal((1, 1), (stopped.ExitCode, StrataCli.StepsDone(scratch["run"])));
        Assert.Matches(
            @"(?s)Step 2, prompt \d: compute_advantages in .* raised ZeroDivisionError.*else 1 / 0",
            stopped.Errors
        );

        File.WriteAllText(file, Example("blend.py"));
        (await StrataCli.RunAsync(train)).AssertRefused("advantage.accept-change");
        var resumed = await StrataCli.RunAsync([.. train, "--set", "advantage.accept-change=true"]);
        var builtIn = await StrataCli.RunAsync(StrataCli.SmallDemo(scratch["plain"]));
        Assert.Equal((string)builtIn.Last["weights_sha256"]!, (string)resumed.Last["weights_sha256"]!);
        Assert.Equal([2, 3], resumed.Rows[..^1].Select(line => (int)line["step"]!));

        async Task<double> ChangeByAsync(params string[] flags) =>
            (double)(await StrataCli.RunAsync(["replay", scratch["run"], "--json", .. flags])).Last["largest_change"]!;
        Assert.Equal(0, await ChangeByAsync("--advantage", file));
        Assert.True(await ChangeByAsync("--advantage", scratch.Write("gigpo.py", Example("gigpo.py"))) > 0.5);
        File.WriteAllText(file, "raise SystemExit('A replay must not run this.')");
        Assert.True(await ChangeByAsync("--alpha", "0") > 0);
        Assert.True((bool)(await RunFolders.VerifyAsync(scratch["run"])).Verdict["identical"]!);
    }

    [Fact]
    public async Task A_function_is_given_each_turns_calls_results_and_reward()
    {
        var file = scratch.Reward(
            """
            def compute_score(extra_info):
                turns = extra_info["strata"]["turns"]
                return {"score": [float(at) for at in range(len(turns))], "turns": len(turns)}

            def compute_advantages(group):
                for episode in group:
                    turns = episode["turns"]
                    assert [turn["reward"] for turn in turns] == list(range(len(turns)))
                    assert episode["reward"] == sum(range(len(turns))) and episode["figures"] == {"turns": len(turns)}
                    searching = [turn for turn in turns if turn["calls"]]
                    assert len(searching) == episode["searches"] > 0 and not turns[-1]["results"]
                    for turn in searching:
                        [call], [result] = turn["calls"], turn["results"]
                        assert call["name"] == "search" and call["arguments"]["query"] in turn["text"]
                        assert result.startswith("Doc 1")
                return [[(-1) ** at for at in range(len(episode["turns"]))] for episode in group]
            """
        );
        (
            await StrataCli.RunAsync([
                .. StrataCli.SmallDemo(scratch["run"], steps: 1),
                "--reward",
                file,
                "--advantage",
                file,
            ])
        ).Succeeded();

        var episodes = (await StrataCli.RunAsync("replay", scratch["run"], "--step", "1", "--json")).Rows;
        Assert.All(episodes, episode =>
        {
            var turns = episode["segments"]!.AsArray().Where(segment => segment!["logprobs"] is not null).ToList();
            Assert.Equal(
                turns.Select((_, at) => (Math.Pow(-1, at), (double)at)),
                turns.Select(turn => ((double)turn!["advantage"]!, (double)turn["reward"]!))
            );
        });
        Assert.True((bool)(await RunFolders.VerifyAsync(scratch["run"])).Verdict["identical"]!);
    }

    [Theory]
    [InlineData("return [float('nan'), 0]", "returned nan for episode 0")]
    [InlineData("return [1]", "returned [1] for 2 episodes")]
    [InlineData("pass", "returned None for 2 episodes")]
    [InlineData("return [[1, 2], [1, 2]]", "2 numbers for episode 1, which has 1 turns")]
    [InlineData("import time; time.sleep(600)", "took over 2 s. Mend it, or raise advantage.timeout-seconds.\nTimeout")]
    [InlineData("import os; os._exit(3)", "lost its Python process")]
    public async Task A_function_that_misbehaves_gives_no_number(string body, string message)
    {
        var result = await AdvantagesAsync(
            $"def compute_advantages(group):\n    {body}\n",
            "--set",
            "advantage.timeout-seconds=2"
        );
        Assert.Equal((1, ""), (result.ExitCode, result.Output));
        Assert.Contains("rollouts.jsonl, line 1", result.Errors);
        Assert.Contains(message, result.Errors);
    }

    [Fact]
    public async Task GiGPO_compares_the_turns_that_follow_the_same_results()
    {
        var rows = (await AdvantagesAsync(Example("gigpo.py"))).Rows;
        static IEnumerable<double> TurnsOf(JsonNode row) =>
            row["turn_advantages"]!.AsArray().Select(turn => Math.Round((double)turn!, 4));
        // Both first turns follow the question. The winner's second is alone, and keeps the episode's advantage.
        Assert.Equal([2, 1], TurnsOf(rows[0]));
        Assert.Equal([-2], TurnsOf(rows[1]));
    }

    [Theory]
    [InlineData("def other(group): pass", "no function compute_advantages")]
    [InlineData("def compute_advantages(rewards, mask): pass", "must take one argument")]
    public async Task A_file_that_cannot_be_used_is_refused_before_a_run_has_a_folder(string source, string message)
    {
        (
            await StrataCli.RunAsync([.. StrataCli.SmallDemo(scratch["run"]), "--advantage", scratch.Reward(source)])
        ).AssertRefused(message);
        Assert.False(Directory.Exists(scratch["run"]));
    }

    private Task<CliResult> AdvantagesAsync(string source, params string[] more)
    {
        const string rollouts = """
            {"prompt": "q", "reward": 1, "searches": 1, "turns": [{"results": ["a"], "reward": 0}, {"results": [], "reward": 1}]}
            {"prompt": "q", "reward": 0, "searches": 0, "turns": [{"results": [], "reward": 0}]}
            """;
        return StrataCli.RunAsync([
            "advantages",
            scratch.Write("rollouts.jsonl", rollouts),
            "--advantage",
            scratch.Reward(source),
            "--json",
            .. more,
        ]);
    }
}
