using System.Text.Json.Nodes;

namespace Strata.Tests.Rewards;

/// <summary>What a reward file is given and may do, in real Python processes.</summary>
public sealed class PythonRewardTests : IDisposable
{
    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    [Theory]
    [InlineData("searchr1_seven_benchmarks.parquet", "ground_truth['target'][0]")]
    [InlineData("verl_bamboogle.parquet", "ground_truth.lower(), extra_info['split'], data_source.split('/')[1]")]
    [InlineData("musique_10.jsonl", "ground_truth['target'][0], extra_info['paragraphs'][0]['title']")]
    public async Task It_is_given_the_rows_own_fields_in_eval_and_the_same_again_in_score(string file, string used)
    {
        var reward = scratch.Reward(
            $$"""
            import json, zlib
            def compute_score(*, data_source, solution_str, ground_truth, extra_info):
                {{used}}
                given = json.dumps([data_source, solution_str, ground_truth, extra_info])
                return {"score": zlib.crc32(given.encode()), "turns": extra_info["num_turns"], "label": "text"}
            """
        );
        string[] eval =
        [
            "eval",
            "--model",
            "demo:starter",
            "--questions",
            TestSetup.Data($"questions/{file}"),
            "--limit",
            "1",
        ];
        var evaluated = await StrataCli.RunAsync([
            .. eval,
            "--set",
            "episode.sequence-tokens=1200",
            "--reward",
            reward,
            "--out",
            scratch["out.jsonl"],
            "--json",
        ]);
        Assert.Equal(["turns"], evaluated.Last["reward_figures"]!.AsObject().Select(figure => figure.Key));

        var written = File.ReadLines(scratch["out.jsonl"]).Select(line => (double?)JsonNode.Parse(line)!["reward"]);
        Assert.Equal(written, (await ScoreAsync(reward, scratch["out.jsonl"])).Succeeded().Rewards());
    }

    [Fact]
    public async Task It_may_print_read_import_its_neighbours_be_asynchronous_and_take_only_some_arguments()
    {
        scratch.Write("neighbour.py", "BONUS = 10");
        scratch.Write("fractions.py", "raise ImportError('this stood in for the real one')");
        var reward = scratch.Reward(
            """
            import dataclasses, fractions, os, sys, neighbour
            print("loading")

            @dataclasses.dataclass
            class Found:
                length: int

            async def by_length(solution_str, scale, method="strict"):
                print('strata-reply:{"result": 99}')
                os.system("echo from a child")
                sys.stdout.write("no line break, \u00e9 \udc80" + "x" * 100000 + sys.stdin.read())
                return fractions.Fraction(Found(len(solution_str)).length * scale + neighbour.BONUS)

            if __name__ == "__main__":
                raise SystemExit("run as a script")
            """
        );
        var result = await ScoreAsync(
            $"{reward}:by_length",
            scratch.Predictions("é😀", null),
            """reward.arguments={"scale": 2}"""
        );
        Assert.Equal([2 * 21 + 10, 10], result.Succeeded().Rewards());
        Assert.All(["reward: loading", "from a child"], text => Assert.Contains(text, result.Errors));
    }

    [Theory]
    [InlineData("raise KeyError('no such thing')", "KeyError: 'no such thing'", "line 4, in compute_score")]
    [InlineData("raise BrokenPipeError()", "BrokenPipeError", "line 4, in compute_score")]
    [InlineData("sys.exit(3)", "SystemExit: 3", "line 4, in compute_score")]
    [InlineData("return float('nan')", "nan", "finite number")]
    [InlineData("return {'acc': 1}", "acc", "\"score\"")]
    [InlineData("return None", "None", "finite number")]
    [InlineData("re.match('(a+)+$', 'a' * 99 + 'b')", "took over 2 s", "line 4 in compute_score")]
    [InlineData("os.abort()", "lost its Python process", "line 4 in compute_score")]
    public async Task A_fault_fails_only_its_own_row_and_says_where(string fault, string cause, string place)
    {
        var reward = scratch.Reward(
            $"""
            import os, re, sys
            def compute_score(solution_str):
                if "bad" in solution_str:
                    {fault}
                return 1
            """
        );
        var result = await ScoreAsync(reward, scratch.Predictions("good", "bad", "good"), "reward.timeout-seconds=2");
        Assert.Equal(1, result.ExitCode);
        Assert.Equal([1, null, 1], result.Rewards());
        Assert.All(["predictions.jsonl, line 2", cause, place], text => Assert.Contains(text, result.Errors));
    }

    [Fact]
    public async Task A_server_that_the_function_cannot_reach_is_waited_for()
    {
        var reward = scratch.Reward(
            $"""
            import urllib.request
            calls = 0
            def compute_score(solution_str):
                global calls
                calls += 1
                if 1 < calls < 6:
                    opener = urllib.request.build_opener(urllib.request.ProxyHandler(dict()))
                    opener.open("http://127.0.0.1:{Tools.FreePort()}")
                return calls
            """
        );
        var result = await ScoreAsync(reward, scratch.Predictions("x"));
        Assert.Equal([6], result.Succeeded().Rewards());
        Assert.Contains("Waiting for the reward", result.Errors);
    }

    [Theory]
    [InlineData("def compute_score(:", "SyntaxError", "line 1")]
    [InlineData("import not_installed", "No module named 'not_installed'", "line 1")]
    [InlineData("def other(): pass", "no function compute_score", "other")]
    [InlineData("def compute_score(ground_truth):\n    return ground_truth.lower()", "AttributeError", "line 2")]
    public async Task A_file_that_cannot_score_the_first_row_is_refused_before_the_run(
        string source,
        string cause,
        string place
    )
    {
        var result = await StrataCli.RunAsync([
            .. StrataCli.SmallDemo(scratch["run"]),
            "--reward",
            scratch.Reward(source),
        ]);
        result.AssertRefused("reward.py", cause, place);
        Assert.False(Directory.Exists(scratch["run"]));
    }

    [Fact]
    public async Task What_is_not_there_is_named()
    {
        var rows = scratch.Predictions("x");
        (await ScoreAsync(scratch["none.py"], rows)).AssertRefused("none.py");
        (await ScoreAsync(scratch.Reward(""), rows, $"reward.python={scratch["python"]}")).AssertRefused(
            "reward.python"
        );
        (await ScoreAsync("exact", rows)).AssertRefused("substring", "FILE.py");
    }

    [Fact]
    public async Task Substring_match_agrees_with_a_plain_one_in_Python()
    {
        var plain = scratch.Reward(
            RewardFiles.ExactMatch.Replace(
                "words(answers[-1]) == words(gold)",
                "' '.join(words(gold)) in ' '.join(words(answers[-1]))"
            )
        );
        var rows = scratch.Predictions("Paris", "in the PARIS area", "comparison", "P.a.r.i.s", "Par is", "", null);
        Assert.Equal([1, 1, 1, 1, 0, 0, 0], (await ScoreAsync(plain, rows)).Rewards());
        Assert.Equal([1, 1, 1, 1, 0, 0, 0], (await ScoreAsync("substring", rows)).Rewards());
    }

    private static Task<CliResult> ScoreAsync(string reward, string rows, params string[] settings) =>
        StrataCli.RunAsync(["score", rows, "--reward", reward, "--json", .. StrataCli.Set(settings)]);
}
