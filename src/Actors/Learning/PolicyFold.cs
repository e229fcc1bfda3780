using Strata.Actors.Ranks;
using Strata.Actors.Wire;
using Strata.Model.Collectives;
using Strata.Model.Files;
using Strata.Model.Learning;
using Strata.Model.Native;
using Strata.Model.Transformer;

namespace Strata.Actors.Learning;

/// <summary>
/// The weights as a fold over steps. Training, recovery and replay all go through it, one call at a time. Calls block.
/// They may be made on the device's thread; from any other, that thread is used for tensor work alone.
/// </summary>
public sealed class PolicyFold : IDisposable
{
    private readonly LearningSettings settings;
    private (StepPlan Plan, Backpropagation Gradient, int Groups)? begun;
    private int version = -1;

    public PolicyFold(ModelFolder model, ComputeDevice device, LearningSettings settings)
        : this(model, [device], settings) { }

    internal PolicyFold(ModelFolder model, IReadOnlyList<ComputeDevice> devices, LearningSettings settings)
    {
        this.settings = settings;
        Ranks = new LocalRanks(new RankSetup(model, settings.Trainer, settings.Objective, settings.Rehearsal), devices);
    }

    public ComputeDevice Device => Ranks.Devices[0];

    /// <summary>
    /// The steps taken; −1 until <see cref="Reset"/> or <see cref="Restore(string, int)"/> has succeeded.
    /// </summary>
    public int Version => Team is { IsWhole: true } ? version : -1;

    public string Sha256 { get; private set; } = "";

    public Weights Policy
    {
        get
        {
            if (Team is null)
                EnsureTeam().Reset();
            return Team!.Trainer.Policy;
        }
    }

    internal LocalRanks Ranks { get; }

    /// <summary>Null until one has been formed or given.</summary>
    internal RankTeam? Team { get; private set; }

    /// <summary>Whether teams come only through <see cref="Use"/>, as they do when they span nodes.</summary>
    internal bool IsGivenTeams { get; set; }

    /// <summary>
    /// Called after each step's updates, with whether the step was a repeat. The simulation stands in for a slow and
    /// inexact device here.
    /// </summary>
    internal Action<Trainer, bool>? Updated { get; init; }

    private bool HashesByBlocks => WeightHash.GoesByBlocks(Ranks.Setup.Trained);

    /// <summary>Goes back to the initial model.</summary>
    public void Reset()
    {
        version = -1;
        EnsureTeam().Reset();
        Arrive(0, HashesByBlocks);
    }

    public void Restore(string checkpoint, int step) => Restore(checkpoint, step, HashesByBlocks);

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

    public void SaveCheckpoint(string folder) => LoadedTeam().SaveCheckpoint(folder);

    public void SaveModel(string folder, Precision precision, bool mergeAdapters) =>
        LoadedTeam().SaveModel(folder, precision, mergeAdapters);

    public void Dispose() => Ranks.Dispose();

    /// <summary>The steps taken by a fold that has had weights. If they are lost, this throws the cause.</summary>
    internal int RequireVersion()
    {
        LoadedTeam();
        return version;
    }

    /// <summary>The new team has no weights yet.</summary>
    internal void Use(RankTeam? team)
    {
        version = -1;
        begun = null;
        Team = team;
    }

    /// <param name="hashesByBlocks">As the journal has it for that step.</param>
    internal void Restore(string checkpoint, int step, bool hashesByBlocks)
    {
        Checkpoint.Verify(checkpoint);
        version = -1;
        EnsureTeam().Restore(checkpoint);
        Arrive(step, hashesByBlocks);
    }

    internal void Anticipate(StepPlan plan, IReadOnlyList<ScoredTrajectory[]> groups, Func<bool> isInterrupted)
    {
        var update = LoadedTeam().NewUpdate(plan.LearningRate, plan.KlCoefficient);
        if (GoesGroupByGroup(plan, update))
            Accumulate(plan, update, groups, settings.SampleOf(plan, settings.CanSkipExactly(plan)), isInterrupted);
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
        var team = LoadedTeam();
        var update = team.NewUpdate(plan.LearningRate, plan.KlCoefficient);
        if (original is not null)
            RepeatOrderOfSums(original, update);
        var skipsExactly = original?.SkippedExactly ?? settings.CanSkipExactly(plan);
        var sample = settings.SampleOf(plan, skipsExactly);
        var examples = StepExamples.Of(groups, sample);
        var input = GoesGroupByGroup(plan, update)
            ? new UpdateInput([], Accumulate(plan, update, groups, sample, isInterrupted))
            : new UpdateInput(StepExamples.MiniBatches(examples, MiniBatchOf(plan), update.Shares, settings.Objective));
        if (input is { MiniBatches: [], Begun: null } || isInterrupted())
            return null;

        var before = version;
        version = -1;
        if (team.Update(update, input, isInterrupted) is not { } result)
        {
            version = before;
            return null;
        }
        if (Updated is not null)
            OnDevice(() => Updated(team.Trainer, original is not null));
        var hashesByBlocks = original?.HashedByBlocks ?? HashesByBlocks;
        Arrive(plan.Step, hashesByBlocks);
        return new StepApplied
        {
            Plan = plan,
            Groups = { groups.Select(Trained) },
            WeightsSha256 = Sha256,
            HashedByBlocks = hashesByBlocks,
            SkippedExactly = skipsExactly,
            Metrics =
            {
                StepMetrics.Of(plan, groups, result.Updates, settings.Scoring),
                StepMetrics.Of(result.Efforts),
            },
            MicroBatchTokens = update.MicroBatchTokens,
            RecomputedActivations = update.RecomputeActivations,
            FusedOperators = update.FusedOperators,
            Threads = update.Threads,
            Ranks = update.Shares,
        };
    }

    private static bool Never() => false;

    private static void RepeatOrderOfSums(StepApplied original, UpdateWeights update)
    {
        update.Shares = Math.Max(1, original.Ranks);
        update.MicroBatchTokens = original.MicroBatchTokens;
        update.RecomputeActivations = original.RecomputedActivations;
        update.FusedOperators = original.FusedOperators;
        update.Threads = original.Threads;
    }

    private static TrainedGroup Trained(ScoredTrajectory[] group) =>
        new()
        {
            Samples = { group.Select(scored => scored.Trajectory.Sample) },
            Advantages = { group.Select(scored => scored.Advantage) },
        };

    /// <summary>Groups can be dealt into several shares only once all their sizes are known.</summary>
    private bool GoesGroupByGroup(StepPlan plan, UpdateWeights update) =>
        Team!.Size == 1 && update.Shares == 1 && MiniBatchOf(plan) >= plan.Prompts && !Team.Trainer.NeedsWholeStep;

    private int MiniBatchOf(StepPlan plan) => settings.MiniBatchPrompts == 0 ? plan.Prompts : settings.MiniBatchPrompts;

    /// <returns>Null if it was interrupted. A later call goes on from there.</returns>
    private Backpropagation? Accumulate(
        StepPlan plan,
        UpdateWeights update,
        IReadOnlyList<ScoredTrajectory[]> groups,
        GradientSample sample,
        Func<bool> isInterrupted
    )
    {
        var earlier = plan.Equals(begun?.Plan) ? begun : null;
        begun = null;
        OnDevice(() =>
        {
            using var threads = Device.UseThreads(update.Threads);
            var (_, gradient, taken) = earlier ?? (plan, Team!.Own.First.Begin(update), 0);
            foreach (var examples in StepExamples.Of(groups, sample, from: taken).TakeWhile(_ => !isInterrupted()))
            {
                gradient.Add(examples);
                taken++;
            }
            begun = (plan, gradient, taken);
        });
        return begun!.Value.Groups < groups.Count ? null : begun.Value.Gradient;
    }

    private RankTeam EnsureTeam()
    {
        if (Team is { IsWhole: true })
            return Team;
        if (IsGivenTeams)
            throw Team?.Own.Cause ?? new RankLostException("The learner has no ranks.");
        Use(Ranks.FormTeam());
        return Team!;
    }

    /// <summary>A fold that has never been reset starts from the initial model.</summary>
    private RankTeam LoadedTeam()
    {
        if (Team is null)
            Reset();
        Team!.Own.ThrowIfAbandoned();
        return Team;
    }

    private void Arrive(int step, bool hashesByBlocks)
    {
        begun = null;
        Sha256 = Team!.Hash(hashesByBlocks);
        version = step;
    }

    private void OnDevice(Action job)
    {
        try
        {
            Device.Do(job);
        }
        catch (Exception failure)
            when (DeviceMemoryException.WhileLearning(failure, Device) is DeviceMemoryException full)
        {
            throw full;
        }
    }
}
