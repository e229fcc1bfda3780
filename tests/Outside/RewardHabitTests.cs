using System.Text.Json;
using Strata.Tests.Rewards;
using static Strata.Tests.Supervised.SftCli;

namespace Strata.Tests.Outside;

/// <summary>Rewards as other people's pipelines have them.</summary>
public sealed class RewardHabitTests : IDisposable
{
    private readonly Scratch scratch = new();

    public RewardHabitTests() => scratch.Reward("");

    public void Dispose() => scratch.Dispose();

    [Fact]
    public async Task A_reward_that_pays_a_right_answer_no_more_than_a_wrong_one_earns_a_warning_before_any_work()
    {
        var reward = CopyOf("skips-the-example.py");
        Assert.Matches("pays 0 for the gold answer.*reward.text", (await ScoreAsync(reward)).Succeeded().Errors);
        var trained = await StrataCli.RunAsync([.. StrataCli.SmallDemo(scratch["run"], steps: 1), "--reward", reward]);
        Assert.Matches("(?s)pays 0 for the gold answer.*step +1/1", trained.Succeeded().Errors);
    }

    [Fact]
    public async Task A_hint_that_holds_tags_is_found_to_pay_and_the_default_one_holds_none()
    {
        var reward = scratch.Reward(
            "def compute_score(solution_str):\n    return solution_str.count('<answer>') + ('Relda' in solution_str)"
        );
        Assert.DoesNotContain(
            "The reward pays",
            (await EvaluateAsync(reward, "--recipe", scratch.Write("empty.hocon", ""))).Succeeded().Errors
        );
        var withTags = await EvaluateAsync(reward, "--set", "episode.retry-hint=Use <answer> and </answer>.");
        Assert.Matches("pays 3 for a turn of nonsense.*episode.retry-hint", withTags.Errors);
    }

    [Fact]
    public async Task The_trial_has_the_form_of_a_real_episode() =>
        Assert.Equal(
            1,
            (double)
                (await EvaluateAsync(CopyOf("needs-the-prompt.py"), "--set", "reward.text=sequence")).Last["reward"]!
        );

    [Theory]
    [InlineData("own-processes.py")]
    [InlineData("grading/score.py")]
    public async Task It_may_spawn_processes_and_import_from_its_package(string file) =>
        Assert.Equal([1, 0], (await ScoreAsync(CopyOf(file))).Succeeded().Rewards());

    [Fact]
    public async Task It_may_be_named_as_a_module()
    {
        CopyOf("");
        using var path = new Variable("PYTHONPATH", scratch.Root);
        Assert.Equal([1, 0], (await ScoreAsync("pkg://rewards.grading.score")).Succeeded().Rewards());
        (await ScoreAsync("pkg://rewards.absent")).AssertRefused("finds no file of that module");
    }

    [Fact]
    public async Task An_asynchronous_function_has_many_calls_under_way_in_a_process()
    {
        var rows = (await ScoreAsync(CopyOf("waits.py"), Case("scores/thirty-two.jsonl"))).Rows;
        Assert.True(rows.Max(row => (double)row["reward_figures"]!["together"]!) > 1);
    }

    [Theory]
    [InlineData("await asyncio.sleep(999)", "took over 1 s")]
    [InlineData("time.sleep(999)", "took over 1 s")]
    [InlineData("os.abort()", "lost its Python process")]
    public async Task One_of_its_calls_that_hangs_or_dies_takes_no_other_with_it(string fault, string cause)
    {
        var reward = scratch.Reward(
            $"""
            import asyncio, os, time
            async def compute_score(solution_str):
                if "bad" in solution_str:
                    {fault}
                await asyncio.sleep(0.05)
                return 1
            """
        );
        var result = await ScoreAsync(
            reward,
            scratch.Predictions([.. Enumerable.Repeat("good", 20), "bad"]),
            "--set",
            "reward.timeout-seconds=1"
        );
        Assert.Equal([.. Enumerable.Repeat<double?>(1, 20), null], result.Rewards());
        Assert.Contains(cause, result.Errors);
    }

    [Theory]
    [InlineData("error.status_code = 429")]
    [InlineData("error.response = types.SimpleNamespace(status_code=503, headers={'Retry-After': '0.1'})")]
    [InlineData("error.code = 500")]
    [InlineData("error = MemoryError()")]
    public async Task A_function_whose_server_is_busy_or_whose_memory_runs_out_is_asked_again(string shape)
    {
        var reward = scratch.Reward(
            $"""
            import types
            calls, is_spoilt = 0, False
            def compute_score(solution_str):
                global calls, is_spoilt
                calls += 1
                if calls % 3 == 0:
                    error = RuntimeError("refused")
                    {shape}
                    is_spoilt = isinstance(error, MemoryError)
                    raise error
                return not is_spoilt
            """
        );
        var result = await ScoreAsync(
            reward,
            scratch.Predictions([.. Enumerable.Repeat("x", 8)]),
            "--set",
            "reward.workers=1"
        );
        Assert.Equal(Enumerable.Repeat<double?>(1, 8), result.Succeeded().Rewards());
    }

    [Fact]
    public async Task A_reward_that_begins_to_fail_every_call_stops_the_run_and_no_step_is_trained_without_it()
    {
        var isBroken = true;
        using var server = new MockServer(request =>
            isBroken && StrataCli.StepsDone(scratch["run"]) > 0
                ? (401, "The key has expired")
                : (200, $"{$"{request.Body}".Length % 2}")
        );
        string[] train =
        [
            .. StrataCli.SmallDemo(scratch["run"]),
            "--reward",
            server.Url,
            "--set",
            "patience-seconds=1",
        ];
        var stopped = await StrataCli.RunAsync(train);
        Assert.Equal(1, stopped.ExitCode);
        Assert.Matches("Every call to the reward has failed.*The key has expired", stopped.Errors);

        isBroken = false;
        (await StrataCli.RunAsync(train)).Succeeded();
        Assert.Equal([0, 0, 0], StrataCli.Metrics(scratch["run"]).Select(step => (int)step["env/failed_episodes"]!));
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task Rows_with_a_rubric_and_no_answers_are_trained_and_have_no_exact_match(bool byJudge)
    {
        var row = JsonSerializer.Serialize(new { question = Asked, rubric = "Names a town." });
        var questions = scratch.Write("rubrics.jsonl", string.Join('\n', Enumerable.Repeat(row, 4)));
        using var judge = new MockServer(request =>
            (
                200,
                JsonSerializer.Serialize(
                    new
                    {
                        choices = new[]
                        {
                            new
                            {
                                message = new
                                {
                                    content = $"{request.Body}".Contains("Names a town.") ? "correct" : "incorrect",
                                },
                            },
                        },
                    }
                )
            )
        );
        string[] reward = byJudge
            ?
            [
                "--reward",
                "judge",
                .. StrataCli.Set($"judge.url={judge.Url}/v1", "judge.model=m", "judge.prompt={rubric} {response}"),
            ]
            :
            [
                "--reward",
                scratch.Reward("def compute_score(ground_truth):\n    return ground_truth == 'Names a town.'"),
            ];
        string[] train =
        [
            "train",
            "demo",
            "--run",
            scratch["run"],
            "--steps",
            "1",
            "--questions",
            questions,
            "--eval",
            questions,
        ];
        var trained = await StrataCli.RunAsync([.. train, "--set", "train.prompts=2", "--json", .. reward]);

        Assert.Equal((null, 1), ((double?)trained.Last["em_after"], (double)trained.Last["reward_after"]!));
        Assert.DoesNotContain("exact", trained.Errors + File.ReadAllText(scratch["run/metrics.jsonl"]));
        Assert.True((bool)(await RunFolders.VerifyAsync(scratch["run"])).Verdict["identical"]!);
        var scored = await StrataCli.RunAsync([
            "eval",
            "--model",
            "demo:starter",
            "--questions",
            questions,
            "--json",
            .. reward,
        ]);
        Assert.Equal((null, 1), ((double?)scored.Last["em"], (double)scored.Last["reward"]!));
    }

    private static Task<CliResult> ScoreAsync(string reward, string? rows = null, params string[] flags) =>
        StrataCli.RunAsync([
            "score",
            rows ?? Case("servers/predictions.jsonl"),
            "--reward",
            reward,
            "--json",
            .. flags,
        ]);

    private static Task<CliResult> EvaluateAsync(string reward, params string[] flags) =>
        StrataCli.RunAsync([
            .. (string[])["eval", "--model", "demo:starter", "--questions", Case("servers/one-question.jsonl")],
            .. (string[])["--corpus", "demo:corpus.jsonl", "--reward", reward, "--json", .. flags],
        ]);

    /// <summary>Python would write its caches into the test data.</summary>
    private string CopyOf(string reward) => Path.Combine(scratch.CopyFolder(Case("rewards"), "rewards"), reward);
}
