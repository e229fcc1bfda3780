using System.Text.Json.Nodes;
using Strata.Actors.Wire;
using Strata.Model.Files;
using Strata.Model.Native;
using Strata.Model.Transformer;

namespace Strata.Tests.Simulation;

/// <summary>What the run's folder must hold once the run has caught up with its journal.</summary>
internal sealed class FolderAudit(SimulatedRun run, IReadOnlySet<string> damaged)
{
    public static string WeightsFile(SimulatedRun run, int step) =>
        Directory.GetFiles(RunFolders.Checkpoint(run.Folder, step), "*model*.safetensors").Min()
        ?? throw new IOException($"The checkpoint of step {step} has no weights.");

    /// <param name="status">The row of <c>run status</c>.</param>
    public void Check(PlainJournal journal, JsonNode status)
    {
        CheckMetrics(journal, done: (int)status["step"]!);
        CheckCheckpoints(journal, listed: [.. status["checkpoints"]?.AsArray().Select(step => (int)step!) ?? []]);
        CheckModel(journal);
    }

    /// <summary><c>model/</c> is the result of the last time that the run finished.</summary>
    public void CheckModel(PlainJournal journal)
    {
        var model = Path.Combine(run.Folder, "model");
        var finished = journal.Streams["run"].OfType<RunFinished>().LastOrDefault();
        var exports = journal
            .Streams["learner"]
            .OfType<Saved>()
            .Where(saved => saved.Model)
            .Select(saved => saved.WeightsSha256);
        // A run can be rolled back between saving its result and finishing, and that result then stays.
        var allowed = finished is null ? exports : exports.SkipWhile(hash => hash != finished.WeightsSha256);
        if (Directory.Exists(model))
            Assert.Contains(HashOfWeights(model), allowed);
        else if (finished is not null)
            Assert.True(run.HasGoneBack && SetAsideModels().Any(), "The run has finished once, and has no result.");
    }

    /// <summary>Taking a run over moves its result aside, since it may be of steps that no longer stand.</summary>
    private IEnumerable<string> SetAsideModels() =>
        Directory
            .GetDirectories(run.Folder, "set-aside-*")
            .SelectMany(aside => Directory.GetDirectories(aside, "model"));

    public static string HashOfWeights(string folder) =>
        TinyModels
            .Cpu.Run(() =>
            {
                var model = ModelFolder.Open(folder);
                using var whole = Weights.Zeros(model.Config, TinyModels.Cpu, Precision.Fp32);
                using var adapters = model.Adapted is var (lora, _)
                    ? Weights.Adapters(whole, lora, Precision.Fp32)
                    : null;
                WeightFiles.ReadInto(adapters ?? whole, folder);
                return (adapters ?? whole).Hash();
            })
            .GetAwaiter()
            .GetResult();

    private void CheckMetrics(PlainJournal journal, int done)
    {
        const string figure = "actor/grad_norm";
        // A step that is being evaluated is logged once it has its scores.
        Assert.InRange(done, journal.Steps.Count - 1, journal.Steps.Count);
        Assert.Equal(
            journal.Steps.Take(done).Select(step => (step.Plan.Step, step.Metrics[figure])),
            StrataCli.Metrics(run.Folder).Select(line => ((int)line["step"]!, (double)line[figure]!))
        );
        Assert.Single(Directory.GetFiles(Path.Combine(run.Folder, "tensorboard")));
    }

    private bool IsDamaged(int step) => damaged.Contains(RunFolders.HashOfFile(WeightsFile(run, step)));

    private void CheckCheckpoints(PlainJournal journal, List<int> listed)
    {
        var onDisk = RunFolders.Checkpoints(run.Folder);
        var whole = onDisk.FindAll(step => !IsDamaged(step));
        foreach (var step in whole)
        {
            var checkpoint = RunFolders.Checkpoint(run.Folder, step);
            Assert.True(step <= journal.Steps.Count, $"{checkpoint} is of a step that does not stand.");
            var files = JsonNode.Parse(File.ReadAllText(Path.Combine(checkpoint, "checkpoint.json")))![
                "sha256"
            ]!.AsObject();
            Assert.All(files, file =>
                Assert.Equal((string)file.Value!, RunFolders.HashOfFile(Path.Combine(checkpoint, file.Key)))
            );
            Assert.Contains(HashOfWeights(checkpoint), journal.HashesOf(step));
        }
        Assert.Subset(onDisk.ToHashSet(), listed.ToHashSet());

        var newest = whole.LastOrDefault();
        var due = journal.Steps.Count / run.CheckpointEvery * run.CheckpointEvery;
        Assert.True(newest >= due, $"The newest checkpoint is of step {newest}, though that of step {due} is due.");
    }
}
