namespace Strata.Tests.Host;

public sealed class TrainTests : IDisposable
{
    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    [Fact]
    public async Task The_demo_learns_to_follow_the_chain()
    {
        var result = await StrataCli.RunAsync("train", "demo", "--run", scratch["run"], "--json");
        var summary = Assert.Single(result.Rows, row => row["step"] is null);
        Assert.InRange((double)summary["em_before"]!, 0.2, 0.5);
        Assert.InRange((double)summary["em_after"]!, 0.85, 1);
        Assert.True((double)summary["searches_after"]! > (double)summary["searches_before"]! + 0.5);
        Assert.Matches(@"(?s)Before \(wrong\):.*<information>.*After \(right\):", result.Errors);

        var metrics = StrataCli.Metrics(scratch["run"]);
        Assert.All(metrics, step => Assert.InRange((double)step["actor/sampler_gap"]!, -1e-4, 1e-4));
        Assert.NotNull(metrics[^1]["val/test_score/3-hop"]);
        Assert.True(Directory.Exists(scratch[$"run/checkpoints/step-{(int)summary["best_step"]!:D6}"]));
        Assert.True(Directory.GetDirectories(scratch["run/checkpoints"]).Length <= 3);
        Assert.True(Directory.GetFiles(TinyModels.Starter.Path).Sum(file => new FileInfo(file).Length) <= 5_000_000);
    }

    [Theory]
    [InlineData("INT")]
    [InlineData("KILL")]
    public async Task A_run_that_is_stopped_half_way_ends_as_if_it_had_not_been(string signal)
    {
        TestSetup.RequireSlowTests();
        const int steps = 16;
        var command = StrataCli.SmallDemo(scratch["run"], steps);
        using (var first = new StrataProcess(command))
        {
            await first.UntilAsync(() => StrataCli.StepsDone(scratch["run"]) >= 3);
            (await StrataCli.RunAsync(command)).AssertRefused("another process");
            first.Signal(signal);
            var stopped = await first.ExitAsync();
            Assert.Equal(signal == "INT" ? 1 : 137, stopped.ExitCode);
            Assert.Equal(
                signal == "INT",
                stopped.Errors.Contains("The same command resumes", StringComparison.Ordinal)
            );
        }
        Assert.InRange(StrataCli.StepsDone(scratch["run"]), 3, steps - 1);

        var resumed = (await StrataCli.RunAsync(command)).Last;
        var unbroken = (await StrataCli.RunAsync(StrataCli.SmallDemo(scratch["unbroken"], steps))).Last;
        Assert.Equal(Enumerable.Range(1, steps), StrataCli.Metrics(scratch["run"]).Select(line => (int)line["step"]!));
        Assert.Equal((string)unbroken["weights_sha256"]!, (string)resumed["weights_sha256"]!);
        Assert.Null(resumed["em_after"]);
    }

    [Fact]
    public async Task A_resume_with_other_inputs_is_refused_and_changes_nothing()
    {
        var questions = scratch.Write("q.jsonl", """{"question": "Who is the mayor of Barbo?", "answer": "Telmi"}""");
        string[] command = [.. StrataCli.SmallDemo(scratch["run"], steps: 2), "--questions", questions];
        var first = (await StrataCli.RunAsync(command)).Last;
        var before = RunFolders.Snapshot(scratch["run"]);

        (await StrataCli.RunAsync([.. command, "--alpha", "0.1"])).AssertRefused(
            "advantage.alpha was 0.6 and is now 0.1"
        );
        File.AppendAllText(questions, "\n");
        (await StrataCli.RunAsync(command)).AssertRefused("run.hocon", "questions input has changed");
        Assert.Equal(before, RunFolders.Snapshot(scratch["run"]));

        var moved = scratch.Write("moved.jsonl", File.ReadAllText(questions).TrimEnd());
        Assert.Equal(first.ToJsonString(), (await StrataCli.RunAsync([.. command[..^1], moved])).Last.ToJsonString());
    }

    [Fact]
    public async Task A_finished_run_can_be_given_more_steps_even_with_its_newest_checkpoint_damaged()
    {
        string[] often = ["--set", "checkpoint.every=2", "--set", "optimizer.warmup-ratio=0"];
        (await StrataCli.RunAsync([.. StrataCli.SmallDemo(scratch["run"], 4), .. often])).Succeeded();
        Assert.Equal(
            ["step-000002", "step-000004"],
            Directory.GetDirectories(scratch["run/checkpoints"]).Select(Path.GetFileName).Order()
        );
        scratch.Write("run/checkpoints/step-000004/model.safetensors", "damaged");

        var longer = await StrataCli.RunAsync([.. StrataCli.SmallDemo(scratch["run"], 5), .. often]);
        Assert.Contains("Passing over the checkpoint of step 4", longer.Errors);
        Assert.Equal(
            (string)
                (await StrataCli.RunAsync([.. StrataCli.SmallDemo(scratch["once"], 5), .. often])).Last[
                    "weights_sha256"
                ]!,
            (string)longer.Last["weights_sha256"]!
        );
    }

    [Fact]
    public async Task Search_r1s_files_train_a_model_with_qwens_tokenizer_that_loads_again()
    {
        var model = TinyModels.Random(scratch, vocabulary: 151_936).Path;
        foreach (var name in (string[])["tokenizer.json", "tokenizer_config.json"])
            File.Copy(TestSetup.Data($"models/Qwen2.5-0.5B/{name}"), Path.Combine(model, name));
        var trained = await StrataCli.RunAsync(
            "train",
            "qwen2.5-3b",
            "--run",
            scratch["run"],
            "--model",
            model,
            "--questions",
            TestSetup.Data("questions/searchr1_train.parquet"),
            "--corpus",
            TestSetup.Data("corpus/wiki18_1000.jsonl"),
            "--steps",
            "2",
            "--set",
            "model.random-weights=true",
            "--set",
            "train.prompts=3",
            "--set",
            "train.mini-batch=2",
            "--set",
            "train.samples=2",
            "--set",
            "episode.turn-tokens=4",
            "--set",
            "advantage.global-scope=batch",
            "--json"
        );
        Assert.Equal(2, (int)trained.Last["steps"]!);
        Assert.Equal(
            0,
            (int)
                (await StrataCli.RunAsync("ask", "Who wrote Emma?", "--model", scratch["run/model"], "--json")).Last[
                    "searches"
                ]!
        );
    }
}
