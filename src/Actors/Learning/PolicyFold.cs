using Strata.Actors.Stratifying;
using Strata.Actors.Wire;
using Strata.Model.Files;
using Strata.Model.Learning;
using Strata.Model.Native;
using Strata.Model.Transformer;

namespace Strata.Actors.Learning;

/// <param name="Objective">Its KL coefficient is replaced by each step's.</param>
/// <param name="MiniBatchPrompts">Prompts for each update; 0 for one update a step.</param>
public sealed record LearningSettings(
    TrainerSettings Trainer,
    Objective Objective,
    int MiniBatchPrompts,
    Scoring Scoring
);

/// <summary>
/// The weights as a fold over steps. Training, recovery and replay all go through it, on the device's thread.
/// </summary>
public sealed class PolicyFold(ModelFolder model, ComputeDevice device, LearningSettings settings) : IDisposable
{
    private Trainer? trainer;
    private (StepPlan Plan, Backpropagation Gradient, int Groups)? begun;

    public ComputeDevice Device => device;

    /// <summary>The steps taken; −1 until <see cref="Reset"/> or <see cref="Restore"/> has succeeded.</summary>
    public int Version { get; private set; } = -1;

    public string Sha256 { get; private set; } = "";

    public Weights Policy => Trainer.Policy;

    /// <summary>
    /// Called after each step's updates, with whether the step was a repeat. The simulation stands in for a slow and
    /// inexact device here.
    /// </summary>
    internal Action<Trainer, bool>? Updated { get; init; }

    private Trainer Trainer => trainer ??= new Trainer(model, device, settings.Trainer);

    /// <summary>Goes back to the initial model.</summary>
    public void Reset() => Change(0, () => trainer?.Reset());

    public void Restore(string checkpoint, int step) => Change(step, () => Checkpoint.Restore(Trainer, checkpoint));

    /// <summary>
    /// Starts on the gradient of the next step, from its first groups. The weights do not change, nor does the result.
    /// </summary>
    public void Anticipate(StepPlan plan, IReadOnlyList<ScoredTrajectory[]> groups) => Anticipate(plan, groups, Never);

    /// <summary>Forgets what was anticipated.</summary>
    public void Abandon() => begun = null;

    /// <param name="groups">In the order of their slots, without the trajectories that failed.</param>
    /// <param name="original">
    /// When repeating a journaled step, its event, so that the sums are made in the same order.
    /// </param>
    public StepApplied Apply(StepPlan plan, IReadOnlyList<ScoredTrajectory[]> groups, StepApplied? original = null) =>
        TryApply(plan, groups, original, Never)!;

    public void SaveCheckpoint(string folder) => Checkpoint.Save(Trainer, folder);

    public void SaveModel(string folder, Precision precision, bool mergeAdapters) =>
        model.Save(Trainer.Master, folder, precision, mergeAdapters);

    public void Dispose() => device.Run(() => trainer?.Dispose()).Wait();

    internal void Anticipate(StepPlan plan, IReadOnlyList<ScoredTrajectory[]> groups, Func<bool> isInterrupted)
    {
        if (!IsOneUpdate(plan))
            return;
        if (begun is null)
            Trainer.Memory = settings.Trainer.Memory;
        Accumulate(plan, groups, isInterrupted);
    }

    /// <param name="isInterrupted">Asked between groups. A step of several updates cannot be interrupted.</param>
    /// <returns>Null if it was interrupted. The weights are then as they were.</returns>
    internal StepApplied? TryApply(
        StepPlan plan,
        IReadOnlyList<ScoredTrajectory[]> groups,
        StepApplied? original,
        Func<bool> isInterrupted
    )
    {
        var memory = settings.Trainer.Memory;
        Trainer.Memory = original is null
            ? memory
            : memory with
            {
                MicroBatchTokens = original.MicroBatchTokens,
                RecomputeActivations = original.RecomputedActivations,
            };
        using var threads = device.UseThreads(original?.Threads ?? device.Threads);
        var gradient = IsOneUpdate(plan) ? Accumulate(plan, groups, isInterrupted) : null;
        if (isInterrupted())
            return null;

        UpdateReport[] updates = [];
        Change(plan.Step, () =>
        {
            updates = IsOneUpdate(plan)
                ? [Trainer.Update(gradient ?? Accumulate(plan, groups, Never)!, plan.LearningRate)]
                : Trainer.Step(MiniBatches(plan, groups), ObjectiveOf(plan), plan.LearningRate);
            Updated?.Invoke(Trainer, original is not null);
        });
        return new StepApplied
        {
            Plan = plan,
            Groups = { groups.Select(Trained) },
            WeightsSha256 = Sha256,
            Metrics = { StepMetrics.Of(plan, groups, updates, settings.Scoring) },
            MicroBatchTokens = Trainer.Memory.MicroBatchTokens,
            RecomputedActivations = Trainer.Memory.RecomputeActivations,
            Threads = original?.Threads ?? device.Threads,
        };
    }

    private static bool Never() => false;

    private static TrainedGroup Trained(ScoredTrajectory[] group) =>
        new()
        {
            Samples = { group.Select(scored => scored.Trajectory.Sample) },
            Advantages = { group.Select(scored => scored.Advantage) },
        };

    private static IEnumerable<Example> Examples(IEnumerable<ScoredTrajectory[]> groups) =>
        groups
            .SelectMany(group => group)
            .Select(scored =>
            {
                var prompt = scored.Trajectory.PromptTokens;
                var segments = scored.Trajectory.Segments;
                return new Example(
                    [.. prompt, .. segments.SelectMany(segment => segment.Tokens)],
                    [
                        .. new bool[prompt.Count],
                        .. segments.SelectMany(segment =>
                            Enumerable.Repeat(segment.Kind == SegmentKind.Generated, segment.Tokens.Count)
                        ),
                    ],
                    scored.Advantage
                )
                {
                    SamplerLogProbabilities = [.. segments.SelectMany(segment => segment.LogProbabilities)],
                };
            });

    private bool IsOneUpdate(StepPlan plan) => MiniBatchOf(plan) >= plan.Prompts && !Trainer.NeedsWholeStep;

    private int MiniBatchOf(StepPlan plan) => settings.MiniBatchPrompts == 0 ? plan.Prompts : settings.MiniBatchPrompts;

    private Objective ObjectiveOf(StepPlan plan) => settings.Objective with { KlCoefficient = plan.KlCoefficient };

    private List<IReadOnlyList<Example>> MiniBatches(StepPlan plan, IReadOnlyList<ScoredTrajectory[]> groups) =>
        [.. groups.Chunk(MiniBatchOf(plan)).Select(chunk => Examples(chunk).ToList())];

    /// <returns>Null if it was interrupted. A later call goes on from there.</returns>
    private Backpropagation? Accumulate(
        StepPlan plan,
        IReadOnlyList<ScoredTrajectory[]> groups,
        Func<bool> isInterrupted
    )
    {
        var (_, gradient, taken) = plan.Equals(begun?.Plan)
            ? begun!.Value
            : (plan, Trainer.Begin(ObjectiveOf(plan)), 0);
        begun = null;
        for (; taken < groups.Count && !isInterrupted(); taken++)
            gradient.Add(Examples([groups[taken]]));
        begun = (plan, gradient, taken);
        return taken < groups.Count ? null : gradient;
    }

    private void Change(int version, Action change)
    {
        Version = -1;
        change();
        Sha256 = Trainer.Master.Hash();
        Version = version;
        begun = null;
    }
}
