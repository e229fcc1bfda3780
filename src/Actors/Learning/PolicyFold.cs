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
    private (StepPlan Plan, Backpropagation Gradient, int Groups)? begun;

    public ComputeDevice Device => device;

    /// <summary>The steps taken; −1 until <see cref="Reset"/> or <see cref="Restore"/> has succeeded.</summary>
    public int Version { get; private set; } = -1;

    public string Sha256 { get; private set; } = "";

    public Weights Policy => Trainer.Policy;

    private Trainer Trainer => trainer ??= new Trainer(model, device, settings.Trainer);

    /// <summary>Goes back to the initial model.</summary>
    public void Reset() => Change(0, () => trainer?.Reset());

    public void Restore(string checkpoint, int step) => Change(step, () => Checkpoint.Restore(Trainer, checkpoint));

    /// <summary>Starts on the gradient of the next step, from its first groups. The weights do not change, nor does the result.</summary>
    public void Anticipate(StepPlan plan, IReadOnlyList<ScoredTrajectory[]> groups)
    {
        if (!IsOneUpdate(plan))
            return;
        if (begun is null)
            Trainer.Memory = settings.Trainer.Memory;
        Accumulate(plan, groups);
    }

    /// <summary>Forgets what was anticipated.</summary>
    public void Abandon() => begun = null;

    /// <param name="groups">In the order of their slots, without the trajectories that failed.</param>
    /// <param name="original">When repeating a journaled step, its event, so that the sums are made in the same order.</param>
    public StepApplied Apply(StepPlan plan, IReadOnlyList<ScoredTrajectory[]> groups, StepApplied? original = null)
    {
        var memory = settings.Trainer.Memory;
        Trainer.Memory = original is null ? memory : memory with { MicroBatchTokens = original.MicroBatchTokens, RecomputeActivations = original.RecomputedActivations };
        using var threads = device.UseThreads(original?.Threads ?? device.Threads);
        UpdateReport[] updates = [];
        Change(plan.Step, () => updates = IsOneUpdate(plan)
            ? [Trainer.Update(Accumulate(plan, groups), plan.LearningRate)]
            : Trainer.Step([.. groups.Chunk(MiniBatchOf(plan)).Select(chunk => Examples(chunk).ToList())], ObjectiveOf(plan), plan.LearningRate));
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

    public void SaveModel(string folder, Precision precision, bool mergeAdapters) => model.Save(Trainer.Master, folder, precision, mergeAdapters);

    public void Dispose() => device.Run(() => trainer?.Dispose()).Wait();

    private static IEnumerable<Example> Examples(IEnumerable<ScoredTrajectory[]> groups) => groups.SelectMany(group => group).Select(scored =>
    {
        var (prompt, segments) = (scored.Trajectory.PromptTokens, scored.Trajectory.Segments);
        return new Example(
            [.. prompt, .. segments.SelectMany(segment => segment.Tokens)],
            [.. new bool[prompt.Count], .. segments.SelectMany(segment => Enumerable.Repeat(segment.Kind == SegmentKind.Generated, segment.Tokens.Count))],
            scored.Advantage)
        {
            SamplerLogProbabilities = [.. segments.SelectMany(segment => segment.LogProbabilities)],
        };
    });

    private bool IsOneUpdate(StepPlan plan) => MiniBatchOf(plan) >= plan.Prompts && !Trainer.NeedsWholeStep;

    private int MiniBatchOf(StepPlan plan) => settings.MiniBatchPrompts == 0 ? plan.Prompts : settings.MiniBatchPrompts;

    private Objective ObjectiveOf(StepPlan plan) => settings.Objective with { KlCoefficient = plan.KlCoefficient };

    private Backpropagation Accumulate(StepPlan plan, IReadOnlyList<ScoredTrajectory[]> groups)
    {
        var (_, gradient, taken) = plan.Equals(begun?.Plan) ? begun!.Value : (plan, Trainer.Begin(ObjectiveOf(plan)), 0);
        begun = null;
        gradient.Add(Examples(groups.Skip(taken)));
        begun = (plan, gradient, groups.Count);
        return gradient;
    }

    private void Change(int version, Action change)
    {
        Version = -1;
        change();
        (Sha256, Version, begun) = (Trainer.Master.Hash(), version, null);
    }
}
