using Strata.Actors.Stratifying;
using Strata.Actors.Wire;
using Strata.Model.Files;
using Strata.Model.Learning;
using Strata.Model.Native;
using Strata.Model.Transformer;

namespace Strata.Actors.Learning;

/// <param name="Objective">Its KL coefficient is replaced by each step's.</param>
/// <param name="MiniBatchPrompts">Prompts for each update; 0 for one update a step.</param>
public sealed record LearningSettings(TrainerSettings Trainer, Objective Objective, int MiniBatchPrompts, Scoring Scoring);

/// <summary>The weights as a fold over steps. Training, recovery and replay all go through it, on the device's thread.</summary>
public sealed class PolicyFold(ModelFolder model, ComputeDevice device, LearningSettings settings) : IDisposable
{
    private Trainer? trainer;

    public ComputeDevice Device => device;

    /// <summary>The steps taken; −1 until <see cref="Reset"/> or <see cref="Restore"/> has succeeded.</summary>
    public int Version { get; private set; } = -1;

    public string Sha256 { get; private set; } = "";

    public Weights Policy => Trainer.Policy;

    private Trainer Trainer => trainer ??= new Trainer(model, device, settings.Trainer);

    /// <summary>Goes back to the initial model.</summary>
    public void Reset() => Change(0, () => trainer?.Reset());

    public void Restore(string checkpoint, int step) => Change(step, () => Checkpoint.Restore(Trainer, checkpoint));

    /// <param name="groups">In the order of their slots, without the trajectories that failed.</param>
    /// <param name="original">When repeating a journaled step, its event, so that the sums are made in the same order.</param>
    public StepApplied Apply(StepPlan plan, IReadOnlyList<ScoredTrajectory[]> groups, StepApplied? original = null)
    {
        var memory = settings.Trainer.Memory;
        Trainer.Memory = original is null
            ? memory
            : memory with { MicroBatchTokens = original.MicroBatchTokens, RecomputeActivations = original.RecomputedActivations };
        using var threads = device.UseThreads(original?.Threads ?? device.Threads);
        var miniBatches = groups.Chunk(settings.MiniBatchPrompts > 0 ? settings.MiniBatchPrompts : groups.Count)
            .Select(chunk => chunk.SelectMany(group => group).Select(ExampleOf).ToList()).ToList();
        UpdateReport[] updates = [];
        Change(plan.Step, () => updates = Trainer.Step(miniBatches, settings.Objective with { KlCoefficient = plan.KlCoefficient }, plan.LearningRate));
        return new StepApplied
        {
            Plan = plan,
            Groups = { groups.Select(g => new TrainedGroup { Samples = { g.Select(s => s.Trajectory.Sample) }, Advantages = { g.Select(s => s.Advantage) } }) },
            WeightsSha256 = Sha256,
            Metrics = { StepMetrics.Of(plan, groups, updates, settings.Scoring) },
            MicroBatchTokens = Trainer.Memory.MicroBatchTokens,
            RecomputedActivations = Trainer.Memory.RecomputeActivations,
            Threads = original?.Threads ?? device.Threads,
        };
    }

    public void SaveCheckpoint(string folder) => Checkpoint.Save(Trainer, folder);

    public void SaveModel(string folder, Precision precision) => model.Save(Trainer.Master, folder, precision);

    public void Dispose() => device.Run(() => trainer?.Dispose()).Wait();

    private static Example ExampleOf(ScoredTrajectory scored)
    {
        var trajectory = scored.Trajectory;
        return new Example(
            [.. trajectory.PromptTokens, .. trajectory.Segments.SelectMany(segment => segment.Tokens)],
            [.. new bool[trajectory.PromptTokens.Count], .. trajectory.Segments.SelectMany(s => s.Tokens.Select(_ => s.Kind == SegmentKind.Generated))],
            scored.Advantage);
    }

    private void Change(int version, Action change)
    {
        Version = -1;
        change();
        (Sha256, Version) = (Trainer.Master.Hash(), version);
    }
}
