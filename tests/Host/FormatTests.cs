using System.Text.Json.Nodes;
using Strata.Actors.Wire;

namespace Strata.Tests.Host;

/// <summary>What a released Strata stored must still open. The fixtures are never written again.</summary>
public sealed class FormatTests : IDisposable
{
    private readonly Scratch scratch = new();
    private readonly string folder;

    public FormatTests() =>
        folder = scratch.CopyFolder(Path.Combine(TestSetup.Repository, "tests", "Fixtures", "v1"), "v1");

    public void Dispose() => scratch.Dispose();

    [Fact]
    public async Task A_journal_and_checkpoint_of_format_1_open_whole_and_train_on()
    {
        string run = Path.Combine(folder, "run"),
            stored = File.ReadAllText(Path.Combine(run, "metrics.jsonl"));
        Assert.Equal(2 * 2 * 2, (await StrataCli.RunAsync("replay", run, "--show", "--json")).Rows.Count);

        var resumed = await StrataCli.RunAsync(
            "train",
            Path.Combine(run, "run.hocon"),
            "--run",
            run,
            "--steps",
            "3",
            "--model",
            Path.Combine(folder, "model"),
            "--questions",
            Path.Combine(folder, "questions.jsonl"),
            "--eval",
            Path.Combine(folder, "questions.jsonl"),
            "--index",
            Path.Combine(folder, "index"),
            "--json"
        );
        Assert.Equal(3, (int)resumed.Last["steps"]!);
        Assert.DoesNotContain("Passing over", resumed.Errors);
        Assert.Contains(Directory.GetFiles(Path.Combine(run, "logs")).SelectMany(File.ReadLines), line =>
            line.Contains("recovered from checkpoint") && line.Contains("\"1\":2")
        );
        Assert.StartsWith(stored, File.ReadAllText(Path.Combine(run, "metrics.jsonl")));
    }

    [Theory]
    [InlineData("v1/run", "finished")]
    [InlineData("v1/half-way", "unfinished")]
    [InlineData("v2/run", "finished")]
    public async Task A_released_run_has_a_report_whose_terms_explain_its_advantages(string fixture, string state)
    {
        var run = scratch.CopyFolder(Path.Combine(TestSetup.Repository, "tests", "Fixtures", fixture), "reported");
        (await StrataCli.RunAsync("report", run, "--out", scratch["report.html"])).Succeeded();
        var page = File.ReadAllText(scratch["report.html"]);
        Assert.Contains($"\"state\":\"{state}\"", page);
        Assert.Contains("\"name\":\"GN\"", page);
        Assert.DoesNotContain("\"name\":\"other\"", page);
    }

    [Fact]
    public async Task A_run_that_format_1_stopped_half_way_resumes_with_the_same_command_and_verifies()
    {
        var run = Path.Combine(folder, "half-way");
        var stored = File.ReadAllText(Path.Combine(run, "metrics.jsonl"));
        var resumed = await TrainAsync(run, steps: 24);
        Assert.Equal(24, (int)resumed.Last["steps"]!);
        Assert.Contains("Resuming after step 6", resumed.Errors);
        Assert.DoesNotMatch("Passing over|recomputing", resumed.Errors);
        Assert.StartsWith(stored, File.ReadAllText(Path.Combine(run, "metrics.jsonl")));
        await AssertSoundAsync(run, steps: 24);
    }

    /// <summary>
    /// Its golds are stored as text, its rows have earlier messages, its template and tokenizer were misread, and its
    /// turns name tags in thoughts, box their answers and hedge between yes and no.
    /// </summary>
    [Fact]
    public async Task A_run_that_the_first_release_misread_resumes_and_verifies_by_that_releases_rules()
    {
        var misread = Path.Combine(folder, "misread");
        var run = Path.Combine(misread, "run");
        string[] inputs =
        [
            "--model",
            Path.Combine(misread, "model"),
            "--questions",
            Path.Combine(misread, "questions.jsonl"),
        ];
        Assert.True((bool)(await RunFolders.VerifyAsync(run, inputs)).Verdict["sound"]!);

        var resumed = await StrataCli.RunAsync([
            "train",
            Path.Combine(misread, "recipe.hocon"),
            "--run",
            run,
            "--steps",
            "3",
            "--corpus",
            Path.Combine(folder, "corpus.jsonl"),
            "--set",
            @"episode.instructions=hm\n{question}",
            .. inputs,
        ]);
        Assert.Contains("first release's rules", resumed.Succeeded().Errors);
        await AssertSoundAsync(run, steps: 3);
        Assert.False((bool)(await RunFolders.VerifyAsync(run, "--set", "rules=2")).Verdict["sound"]!);
    }

    [Fact]
    public async Task A_folder_of_format_1_that_is_behind_or_ahead_of_its_journal_is_refused()
    {
        var run = Path.Combine(folder, "half-way");
        var metrics = Path.Combine(run, "metrics.jsonl");
        var lines = File.ReadAllLines(metrics);
        File.WriteAllLines(metrics, lines[..2]);
        (await TrainAsync(run, steps: 24)).AssertRefused("older than its journal");
        File.WriteAllLines(metrics, [.. lines, """{"step":7}"""]);
        (await TrainAsync(run, steps: 24)).AssertRefused("journal is older");
    }

    [Fact]
    public async Task A_journal_in_which_format_1_wrote_turns_twice_opens_with_them_set_aside()
    {
        var (verdict, result) = await RunFolders.VerifyAsync(Path.Combine(folder, "repeats"));
        Assert.Equal((2, true), ((int)verdict["steps"]!, (bool)verdict["sound"]!));
        Assert.Contains("train-1-5 has 4 segments that an earlier Strata wrote twice", result.Errors);
    }

    [Fact]
    public async Task A_run_of_format_2_keeps_its_owner_its_position_and_its_recomputed_weights()
    {
        var run = scratch.CopyFolder(Path.Combine(TestSetup.Repository, "tests", "Fixtures", "v2", "run"), "run");
        var unowned = scratch.CopyFolder(run, "unowned");
        scratch.Write("unowned/owner.json", """{"format": 1, "claims": ["another"]}""");
        (await TrainAsync(unowned, steps: 5)).AssertRefused("a copy or a backup", "at step 4");
        scratch.Write("unowned/position.json", """{"format": 2}""");
        (await TrainAsync(unowned, steps: 5)).AssertRefused("position.json: format 2", "Upgrade");

        Assert.DoesNotMatch("Passing over|recomputing", (await TrainAsync(run, steps: 5)).Succeeded().Errors);
        Assert.Equal(
            [3],
            (await AssertSoundAsync(run, steps: 5))["recomputed_steps"]!.AsArray().Select(step => (int)step!)
        );
    }

    /// <summary>
    /// One row's prompt ends with its answer, one's question is a tool's result, and its source is "test".
    /// </summary>
    [Fact]
    public async Task A_run_that_the_second_release_misread_resumes_and_verifies_by_that_releases_rules()
    {
        var misread = CopySecondMisread();
        var run = Path.Combine(misread, "run");
        var resumed = await StrataCli.RunAsync([
            "train",
            .. SecondMisreadInputs(misread),
            "--method",
            "recommended",
            "--run",
            run,
            "--steps",
            "3",
        ]);
        Assert.Contains("Resuming after step 2", resumed.Succeeded().Errors);
        Assert.NotNull(StrataCli.Metrics(run)[^1]["val/exact_match/test"]);
        await AssertSoundAsync(run, steps: 3);
    }

    [Fact]
    public async Task A_study_of_the_second_release_keeps_its_results_and_takes_another_seed()
    {
        var misread = CopySecondMisread();
        var study = Path.Combine(misread, "study");
        // A study knows its files by name, and the fixture's names start from the folder that it was made in.
        var result = Path.Combine(study, "grpo", "seed-1.json");
        var stored = JsonNode.Parse(File.ReadAllText(result))!;
        var questions = new JsonArray(Path.Combine(misread, "otters", "test.jsonl")).ToJsonString();
        stored["settings"]!["data.questions"] = questions;
        stored["settings"]!["data.eval"] = questions;
        stored["settings"]!["model.path"] = JsonValue.Create(Path.Combine(folder, "model")).ToJsonString();
        stored["settings"]!["search.corpus"] = JsonValue.Create(Path.Combine(folder, "corpus.jsonl")).ToJsonString();
        File.WriteAllText(result, stored.ToJsonString());

        string[] plan = ["--steps", "2", "--out", study, "--methods", "grpo", "--seeds", "1", "2"];
        (await StrataCli.RunAsync(["study", .. SecondMisreadInputs(misread), .. plan])).Succeeded();
        Assert.False(Directory.Exists(Path.Combine(study, "grpo", "seed-1")));
        var added = JsonNode.Parse(File.ReadAllText(Path.Combine(study, "grpo", "seed-2.json")))!;
        Assert.Equal("test", (string)added["scores"]![0]!["source"]!);
    }

    [Fact]
    public async Task Indexes_of_format_1_give_their_hits()
    {
        foreach (
            var flags in (string[][])
                [
                    ["--index", Path.Combine(folder, "index")],
                    ["--index", Path.Combine(folder, "dense"), "--encoder", RealEncoder.Arctic.Settings.Folder],
                ]
        )
            Assert.Equal(
                "Otter",
                (string)
                    (await StrataCli.RunAsync(["search", "what swims in rivers", "--json", .. flags])).Last["hits"]![
                        0
                    ]!["title"]!
            );
    }

    [Fact]
    public async Task A_newer_format_is_refused_by_name()
    {
        var manifest = Path.Combine(folder, "index", "index.json");
        File.WriteAllText(manifest, File.ReadAllText(manifest).Replace("\"format\": 1", "\"format\": 2"));
        (await StrataCli.RunAsync("search", "x", "--index", Path.Combine(folder, "index"))).AssertRefused(
            "format 2",
            "Upgrade"
        );
    }

    [Fact]
    public void Every_released_event_keeps_its_manifest() =>
        Assert.Superset(
            new HashSet<string>
            {
                "PromptStarted",
                "RolloutsProgressed",
                "StepApplied",
                "RunStarted",
                "Evaluated",
                "StepCompleted",
                "RunFinished",
                "PauseChanged",
                "EvaluationRequested",
                "SettingsChanged",
                "RolledBack",
                "RunClaimed",
                "CoordinatorStarted",
                "LearnerStarted",
                "WeightsRecomputed",
                "Saved",
            },
            JournalReflection.Descriptor.MessageTypes.Select(type => type.Name).ToHashSet()
        );

    /// <summary>The hashes of the fixtures' own steps agree only on the kind of processor that wrote them.</summary>
    private static async Task<JsonNode> AssertSoundAsync(string run, int steps)
    {
        var (verdict, _) = await RunFolders.VerifyAsync(run);
        Assert.Equal((steps, true), ((int)verdict["steps"]!, (bool)verdict["sound"]!));
        return verdict;
    }

    private string CopySecondMisread() =>
        scratch.CopyFolder(Path.Combine(TestSetup.Repository, "tests", "Fixtures", "v2", "misread"), "second");

    private string[] SecondMisreadInputs(string misread) =>
        [
            Path.Combine(misread, "recipe.hocon"),
            "--model",
            Path.Combine(folder, "model"),
            "--questions",
            Path.Combine(misread, "otters", "test.jsonl"),
            "--eval",
            Path.Combine(misread, "otters", "test.jsonl"),
            "--corpus",
            Path.Combine(folder, "corpus.jsonl"),
        ];

    /// <summary>The command that began the fixtures' runs.</summary>
    private Task<CliResult> TrainAsync(string run, int steps)
    {
        string[] settings =
        [
            "model.random-weights=true",
            "train.prompts=2",
            "train.samples=2",
            "episode.turn-tokens=3",
            "episode.max-turns=1",
            "loss.entropy=0.01",
            "checkpoint.keep=1",
        ];
        var questions = Path.Combine(folder, "questions.jsonl");
        return StrataCli.RunAsync([
            "train",
            "demo",
            "--run",
            run,
            "--steps",
            $"{steps}",
            "--json",
            "--model",
            Path.Combine(folder, "model"),
            "--questions",
            questions,
            "--eval",
            questions,
            "--corpus",
            Path.Combine(folder, "corpus.jsonl"),
            .. StrataCli.Set(settings),
        ]);
    }
}
