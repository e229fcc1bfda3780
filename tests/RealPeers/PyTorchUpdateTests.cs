using System.Text.Json;
using System.Text.Json.Nodes;
using Strata.Actors.Journal;
using Strata.Actors.Learning;
using Strata.Actors.Replaying;
using Strata.Host.Running.Folders;
using Strata.Host.Settings;
using Strata.Host.Settings.Components;
using Strata.Model.Native;

namespace Strata.Tests.RealPeers;

/// <summary>
/// A real run, against transformers' model, autograd and <c>torch.optim.AdamW</c> on the same tokens.
/// </summary>
public sealed class PyTorchUpdateTests : IDisposable
{
    /// <summary>How far apart the two results may be, as a fraction of how far the weights moved.</summary>
    private const double WeightTolerance = 1e-3;

    private readonly Scratch scratch = new();

    private string Run => scratch["run"];

    public void Dispose() => scratch.Dispose();

    [Theory]
    [InlineData("cpu", 0)]
    [InlineData("cpu,cpu", 0)]
    [InlineData("cpu", 4)]
    public async Task Three_updates_are_the_same_and_one_unmasked_token_would_show(string devices, int loraRank)
    {
        PeerScript.RequirePython();
        var settings = StrataCli.Set("loss.kl=0.1", $"lora.rank={loraRank}", "lora.merge=false");
        (await StrataCli.RunAsync([.. StrataCli.SmallDemo(Run), "--devices", devices, .. settings])).Succeeded();
        var record = RunRecord.Read(Path.Combine(Run, "run.hocon"));

        string[] adapters = loraRank == 0 ? [] : [SaveInitialAdapters(record)];
        var theirs = PeerScript.Run(
            "repeat_updates.py",
            [await WriteEpisodesAsync(record), TinyModels.Starter.Path, Path.Combine(Run, "model"), .. adapters]
        );
        TestContext.Current.TestOutputHelper!.WriteLine(theirs.ToJsonString());

        Assert.Empty(DifferencesFrom(theirs["exact"]!));
        Assert.Superset(
            new HashSet<string> { "actor/pg_loss", "actor/grad_norm", "weights" },
            DifferencesFrom(theirs["control"]!)
        );
    }

    private static object EpisodeOf(TrainedEpisode trained)
    {
        var trajectory = trained.Scored.Trajectory;
        var segments = trajectory.Segments.Select(segment => new { kind = $"{segment.Kind}", ids = segment.Tokens });
        return new
        {
            parts = segments.Prepend(new { kind = "Prompt", ids = trajectory.PromptTokens }),
            reward = trajectory.Result.Reward,
            searches = trajectory.Result.Searches,
        };
    }

    private HashSet<string> DifferencesFrom(JsonNode theirs)
    {
        HashSet<string> different = (double)theirs["distance"]! < WeightTolerance ? [] : ["weights"];
        Assert.Equal(3, theirs["metrics"]!.AsArray().Count);
        foreach (var (ours, step) in StrataCli.Metrics(Run).Zip(theirs["metrics"]!.AsArray()))
        {
            foreach (var (name, value) in step!.AsObject())
            {
                if (!(Math.Abs((double)ours[name]! - (double)value!) <= 1e-6 + 2e-4 * Math.Abs((double)value!)))
                    different.Add(name);
            }
        }
        return different;
    }

    /// <summary>Only tokens, their origin, rewards and search counts: the script works out the rest itself.</summary>
    private async Task<string> WriteEpisodesAsync(RunRecord record)
    {
        var journal = new JournalReader(JournalLocation.Sqlite(Path.Combine(Run, "journal.db")), record.Id, _ => { });
        var history = await RunHistory.ReadAsync(journal);
        var steps = await Task.WhenAll(history.Steps.Select(history.GroupsAsync));
        var episodes = steps.Select(groups => groups.Select(group => group.Select(EpisodeOf)));
        return scratch.Write("episodes.json", JsonSerializer.Serialize(episodes));
    }

    private string SaveInitialAdapters(RunRecord record)
    {
        var learning = new StrataSettings(record.Settings, new Extensions()).LearningOn(TinyModels.Cpu);
        using var fold = new PolicyFold(TinyModels.Starter, TinyModels.Cpu, learning);
        fold.SaveModel(scratch["initial"], Precision.Fp32, mergeAdapters: false);
        return scratch["initial"];
    }
}
