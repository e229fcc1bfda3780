using Strata.Actors.Wire;

namespace Strata.Tests.Host;

/// <summary>What a released Strata stored must still open. The fixtures are never written again.</summary>
public sealed class FormatTests : IDisposable
{
    private readonly Scratch scratch = new();
    private readonly string folder;

    public FormatTests() => folder = scratch.CopyFolder(Path.Combine(TestSetup.Repository, "tests", "Fixtures", "v1"), "v1");

    public void Dispose() => scratch.Dispose();

    [Fact]
    public async Task A_journal_and_checkpoint_of_format_1_open_whole_and_train_on()
    {
        string run = Path.Combine(folder, "run"), stored = File.ReadAllText(Path.Combine(run, "metrics.jsonl"));
        Assert.Equal(2 * 2 * 2, (await StrataCli.RunAsync("replay", run, "--show", "--json")).Rows.Count);

        var resumed = await StrataCli.RunAsync(
            "train", Path.Combine(run, "run.hocon"), "--run", run, "--steps", "3", "--model", Path.Combine(folder, "model"),
            "--questions", Path.Combine(folder, "questions.jsonl"), "--eval", Path.Combine(folder, "questions.jsonl"), "--index", Path.Combine(folder, "index"), "--json");
        Assert.Equal(3, (int)resumed.Last["steps"]!);
        Assert.DoesNotContain("Passing over", resumed.Errors);
        Assert.Contains(Directory.GetFiles(Path.Combine(run, "logs")).SelectMany(File.ReadLines), line => line.Contains("recovered from checkpoint") && line.Contains("\"1\":2"));
        Assert.StartsWith(stored, File.ReadAllText(Path.Combine(run, "metrics.jsonl")));
    }

    [Fact]
    public async Task Indexes_of_format_1_give_their_hits()
    {
        foreach (var flags in (string[][])[["--index", Path.Combine(folder, "index")], ["--index", Path.Combine(folder, "dense"), "--encoder", RealEncoder.Settings.Folder]])
            Assert.Equal("Otter", (string)(await StrataCli.RunAsync(["search", "what swims in rivers", "--json", .. flags])).Last["hits"]![0]!["title"]!);
    }

    [Fact]
    public async Task A_newer_format_is_refused_by_name()
    {
        var manifest = Path.Combine(folder, "index", "index.json");
        File.WriteAllText(manifest, File.ReadAllText(manifest).Replace("\"format\": 1", "\"format\": 2"));
        (await StrataCli.RunAsync("search", "x", "--index", Path.Combine(folder, "index"))).AssertRefused("format 2", "Upgrade");
    }

    [Fact]
    public void Every_released_event_keeps_its_manifest() => Assert.Superset(
        new HashSet<string>
        {
            "PromptStarted", "RolloutsProgressed", "StepApplied", "RunStarted", "Evaluated", "StepCompleted", "RunFinished", "PauseChanged",
            "EvaluationRequested", "SettingsChanged", "RolledBack",
        },
        JournalReflection.Descriptor.MessageTypes.Select(type => type.Name).ToHashSet());
}
