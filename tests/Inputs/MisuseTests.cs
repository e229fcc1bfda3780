using System.IO.Compression;
using System.Text;

namespace Strata.Tests.Inputs;

/// <summary>A slip on the command line, or a wrong file, costs nothing and gets its cause named.</summary>
public sealed class MisuseTests : IDisposable
{
    private const string Row = "{\"question\": \"What is the birthplace of Kimvo?\", \"answer\": \"Relda\"}\n";
    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    [Fact]
    public async Task No_command_writes_over_an_input()
    {
        var (run, questions) = (scratch["run"], scratch.Write("data/q.jsonl", Row));
        var recipe = scratch.Write("recipe.hocon", "include \"demo\"");
        (await StrataCli.RunAsync([.. StrataCli.SmallDemo(run, steps: 1), "--questions", questions])).Succeeded();
        scratch.Write("left.partial", Row);
        Directory.CreateSymbolicLink(scratch["link"], scratch["data"]);
        string[][] commands =
        [
            ["eval", "--model", run, "--questions", questions, "--out", questions],
            ["eval", "--model", run, "--questions", scratch["data"], "--out", scratch["link/q.jsonl"]],
            ["eval", "--model", run, "--questions", scratch["left.partial"], "--out", scratch["left"]],
            ["eval", "--model", run, "--questions", questions, "--out", scratch["run/model/config.json"]],
            ["eval", "--recipe", recipe, "--out", recipe],
            ["replay", run, "--export", questions],
            ["replay", run, "--export", scratch["run/journal.db"]],
            ["report", run, "--out", scratch["run/metrics.jsonl"]],
            ["sweep", "--out", scratch["run/run.hocon"]],
        ];
        // SQLite's readers write to its shared memory.
        var before = RunFolders
            .Snapshot(scratch.Root)
            .Where(file => !file.Key.EndsWith("-shm", StringComparison.Ordinal));
        foreach (var command in commands)
            (await StrataCli.RunAsync(command)).AssertRefused("would overwrite");
        Assert.All(before, file => Assert.Equal(file.Value, RunFolders.HashOfFile(scratch[file.Key])));

        foreach (var _ in Enumerable.Range(0, 2))
            (
                await StrataCli.RunAsync(
                    "eval",
                    "--model",
                    run,
                    "--questions",
                    questions,
                    "--out",
                    scratch["run/predictions.jsonl"]
                )
            ).Succeeded();
    }

    [Theory]
    [InlineData("trian", "Did you mean \"train\"?")]
    [InlineData("inspect promt x", "Did you mean \"prompt\"?")]
    [InlineData("train --questions F demo", "Put RECIPE before --questions")]
    [InlineData("train demo --set data.train_batch_size=8", "\"train.prompts\"")]
    [InlineData("train demo --set +actor_rollout_ref.actor.optim.lr=1", "\"optimizer.learning-rate\"")]
    [InlineData("train demo --set critic.optim.lr=1", "\"critic.learning-rate\"")]
    [InlineData("train demo --set trainer.project_name=x", "\"trainer.project_name\". config/defaults.hocon")]
    public async Task A_slip_gets_its_cause_and_no_wild_guess(string command, string cause) =>
        (await StrataCli.RunAsync(command.Split(' '))).AssertRefused(cause);

    [Fact]
    public async Task A_recipe_in_yaml_or_one_that_doubles_itself_is_refused_with_the_line()
    {
        (
            await StrataCli.RunAsync("train", scratch.Write("ppo.yaml", "# verl\ndata:\n  train_batch_size: 8\n"))
        ).AssertRefused("line 2", "YAML");
        (await StrataCli.RunAsync("train", TestSetup.Data("../cases/recipes/doubling.hocon"))).AssertRefused(
            "doubling.hocon, line",
            "substitutions"
        );
    }

    [Fact]
    public async Task A_setting_that_a_command_does_not_use_earns_a_warning()
    {
        var result = await StrataCli.RunAsync(
            "eval",
            "--model",
            "demo:starter",
            "--questions",
            scratch.Write("q.jsonl", Row),
            "--set",
            "loss.kl=0.5",
            "--set",
            "search.top-k=2"
        );
        Assert.Contains(
            "loss.kl has no effect",
            Assert.Single(result.Succeeded().Errors.Split('\n'), line => line.Contains("warning"))
        );
    }

    [Theory]
    [InlineData("loss.clip-high=0.28", "train.mini-batch")]
    [InlineData("judge.model=grader", "--reward judge")]
    [InlineData("reward.workers=3", "no Python file")]
    [InlineData("critic.lambda=0.9", "advantage.estimator=gae")]
    public async Task A_setting_that_another_leaves_idle_earns_a_warning(string setting, string cure)
    {
        var result = await StrataCli.RunAsync([.. StrataCli.SmallDemo(scratch["run"], steps: 1), "--set", setting]);
        Assert.Contains(cure, Assert.Single(result.Succeeded().Errors.Split('\n'), line => line.Contains("no effect")));
    }

    [Theory]
    [InlineData("--set advantage.alpha-hold=0.5", "--set advantage.alpha-hold")]
    [InlineData("--set advantage.strata=outcome", "--set advantage.strata")]
    [InlineData("--set advantage.search-cost=1", "--set advantage.search-cost")]
    [InlineData("--set advantage.floor-bonus=1", "--set advantage.floor-bonus")]
    [InlineData("--set advantage.estimator=rloo --alpha 0.5", "--alpha")]
    [InlineData("--set advantage.estimator=rloo --set advantage.bessel=true", "--set advantage.bessel")]
    [InlineData("--set advantage.estimator=one-sided --set advantage.search-cost=1 --alpha 0.5", null)]
    [InlineData("--set advantage.floor=0.2 --set advantage.floor-bonus=1 --set advantage.bessel=true", null)]
    public async Task Advantages_warns_of_just_the_settings_that_change_nothing(string options, string? idle)
    {
        var file = scratch.Write("rollouts.jsonl", """{"prompt": "a", "reward": 1, "searches": 2}""");
        var result = await StrataCli.RunAsync(["advantages", file, .. options.Split(' ')]);
        var warnings = result.Succeeded().Errors.Split('\n').Where(line => line.Contains("no effect"));
        if (idle is null)
            Assert.Empty(warnings);
        else
            Assert.Contains($"{idle} has no effect", Assert.Single(warnings));
    }

    [Fact]
    public void A_recipe_from_a_pipe_is_read()
    {
        Assert.SkipWhen(OperatingSystem.IsWindows(), "Windows has no /dev/stdin.");
        const string command =
            """echo 'episode.system = Piped' | dotnet "$0" inspect prompt Who --model demo:starter --recipe /dev/stdin""";
        var result = Tools.Run("sh", "-c", command, Path.Combine(AppContext.BaseDirectory, "strata.dll"));
        Assert.Contains("Piped", result.Succeeded().Output);
    }

    [Theory]
    [InlineData("\n", "no record in the last")]
    [InlineData("{\"text\": \"a\", \"unused\": \"PADDING\"}\n", "times its size")]
    public async Task A_small_gzip_that_unpacks_without_end_is_refused(string line, string cause)
    {
        var unit = line.Replace("PADDING", new string('a', 1 << 16));
        using var member = new MemoryStream();
        using (var gzip = new GZipStream(member, CompressionLevel.SmallestSize))
            gzip.Write(Encoding.UTF8.GetBytes(string.Concat(Enumerable.Repeat(unit, (10 << 20) / unit.Length))));
        var tenGibibytes = scratch.Write(
            "corpus.gz",
            [.. Enumerable.Repeat(member.ToArray(), 1024).SelectMany(bytes => bytes)]
        );
        (await StrataCli.RunAsync("inspect", "corpus", tenGibibytes)).AssertRefused("corpus.gz", cause);
    }

    [Fact]
    public async Task Ctrl_C_stops_the_reading_of_a_large_file()
    {
        Assert.SkipUnless(OperatingSystem.IsLinux(), "It finds out from /proc that the reading has begun.");
        var file = scratch.Write("q.jsonl", string.Concat(Enumerable.Repeat(Row, 1_000_000)) + "not JSON");
        using var process = new StrataProcess(["inspect", "questions", file]);
        await process.UntilAsync(() => process.HasOpened(file));
        process.Signal("INT");
        var result = await process.ExitAsync();
        Assert.Equal((1, "Stopped."), (result.ExitCode, result.Errors.Trim()));
    }

    [Fact]
    public async Task A_character_that_reverses_the_line_is_shown_as_text()
    {
        var file = scratch.Write("q.jsonl", """{"question": "Who\u202e?", "answer": "x"}""");
        Assert.Contains(@"Who\u202e?", (await StrataCli.RunAsync("inspect", "questions", file)).Output);
        Assert.Equal(
            "Who\u202e?",
            (string)(await StrataCli.RunAsync("inspect", "questions", file, "--json")).Last["question"]!
        );
    }
}
