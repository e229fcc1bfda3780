using System.Diagnostics;
using Strata.Actors.Ranks;
using Strata.Actors.Replaying;
using Strata.Actors.Wire;
using Strata.Model.Collectives;
using Strata.Model.Files;
using Strata.Model.Learning;
using Strata.Model.Native;
using Strata.Model.Transformer;
using Strata.Search.Remote;

namespace Strata.Actors.Learning;

/// <summary>
/// The weights as a fold over steps: each step's event and trajectories turn one version into the next. Training,
/// recovery and replay all go through it, one call at a time. Calls block, and may be made on any thread.
/// </summary>
public sealed class PolicyFold : IDisposable
{
    private readonly LearningSettings settings;
    private readonly StepExamples examples;
    private HeldWeights? held;

    public PolicyFold(ModelFolder model, ComputeDevice device, LearningSettings settings)
        : this(model, [device], settings) { }

    internal PolicyFold(ModelFolder model, IReadOnlyList<ComputeDevice> devices, LearningSettings settings)
    {
        this.settings = settings;
        examples = new StepExamples(settings.Scoring);
        Ranks = new LocalRanks(new RankSetup(model, settings.Trainer, settings.Objective, settings.DryRun), devices);
    }

    public ComputeDevice Device => Ranks.Devices[0];

    /// <summary>The steps taken; −1 while it has no weights.</summary>
    public int Version => Held?.Version ?? -1;

    public string Sha256 => held?.Sha256 ?? "";

    public Weights Policy => LoadedTeam().Trainer.Policy;

    internal LocalRanks Ranks { get; }

    /// <summary>Null until one has been formed or given.</summary>
    internal RankTeam? Team { get; private set; }

    /// <summary>Null if none have been loaded, if an update failed half way, or if a rank has been lost.</summary>
    internal HeldWeights? Held => Team is { IsWhole: true } ? held : null;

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
        Forget();
        EnsureTeam().Reset();
        held = new HeldWeights(Version: 0, Team!.Hash(HashesByBlocks), Checkpointed: 0);
    }

    public void Restore(string checkpoint, int step) => held = Read(checkpoint, step, HashesByBlocks);

    /// <summary>
    /// Starts on the gradient of the next step, from its first groups. The weights do not change, nor does the result.
    /// </summary>
    public void Anticipate(StepPlan plan, IReadOnlyList<ScoredTrajectory[]> groups) =>
        Anticipate(plan, groups, Never, Pace.AtOnce);

    /// <summary>Forgets what was anticipated.</summary>
    public void Abandon() => examples.Clear();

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

    /// <summary>As <see cref="Held"/>, but if the weights went with a rank, this throws the cause.</summary>
    internal HeldWeights RequireHeld()
    {
        LoadedTeam();
        return held ?? throw new InvalidOperationException("The learner has no weights. Reset or restore it first.");
    }

    /// <summary>Declares the weights to be of no use, so that others must be loaded.</summary>
    internal void Forget()
    {
        held = null;
        examples.Clear();
    }

    /// <summary>The new team has no weights yet.</summary>
    internal void Use(RankTeam? team)
    {
        Forget();
        Team = team;
    }

    /// <exception cref="InvalidDataException">It is damaged, or does not hold that step of this history.</exception>
    internal void Restore(string checkpoint, int step, RunHistory history)
    {
        var journaled = history.Steps[step - 1];
        var read = Read(checkpoint, step, journaled.HashedByBlocks) with { Step = journaled };
        held = history.Vouches(step, read.Sha256)
            ? read
            : throw new InvalidDataException("its weights are not those in the journal.");
    }

    internal void NoteCheckpoint(int step) =>
        held = held is null
            ? null
            : held with
            {
                Checkpointed = step,
                Recomputing = step == held.Version ? TimeSpan.Zero : held.Recomputing,
            };

    /// <summary>Lets the generators on the ranks' devices use the weights.</summary>
    internal void Publish(PolicyRef policy)
    {
        LoadedTeam().Publish(policy);
        held = RequireHeld() with { IsPublished = true };
    }

    /// <summary>
    /// It does nothing where <see cref="CanStartEarly"/> is false. Any pace but the first needs the devices' threads,
    /// so it must be called from another.
    /// </summary>
    internal void Anticipate(
        StepPlan plan,
        IReadOnlyList<ScoredTrajectory[]> groups,
        Func<bool> isInterrupted,
        Pace pace = Pace.AtOnce
    )
    {
        var team = LoadedTeam();
        if (!CanStartEarly(plan))
            return;
        var update = NewUpdate(plan);
        team.Accumulate(
            update,
            MiniBatches(plan, groups, update, settings.CanSkipExactly(plan)).SingleOrDefault([]),
            pace,
            isInterrupted
        );
    }

    /// <param name="isInterrupted">Asked between examples. A step of several updates cannot be interrupted.</param>
    /// <param name="author">The serial of the learner that takes a new step.</param>
    /// <returns>Null if it was interrupted. The weights are then as they were.</returns>
    internal StepApplied? TryApply(
        StepPlan plan,
        IReadOnlyList<ScoredTrajectory[]> groups,
        StepApplied? original,
        Func<bool> isInterrupted,
        long? author = null
    )
    {
        var (before, clock) = (RequireHeld(), Stopwatch.StartNew());
        var updatesBefore = Team!.Trainer.UpdatesBegun;
        try
        {
            if (Compute(plan, groups, original, isInterrupted) is not { } applied)
                return null;
            if (original is null)
                RequireOwnSamples(applied, groups);
            examples.Clear();
            held = new HeldWeights(plan.Step, applied.WeightsSha256, before.Checkpointed)
            {
                Step = original ?? applied,
                Author = author,
                Recomputing = before.Recomputing + (original is null ? TimeSpan.Zero : clock.Elapsed),
            };
            return applied;
        }
        // A failure while the gradient is computed, such as a lack of memory, leaves weights that can still be saved.
        catch when (Team.Trainer.UpdatesBegun != updatesBefore)
        {
            Forget();
            throw;
        }
    }

    private static bool Never() => false;

    private static void RepeatOrderOfSums(StepApplied original, UpdateWeights update)
    {
        update.Partitions = Math.Max(1, original.Ranks);
        update.MicroBatchTokens = original.MicroBatchTokens;
        update.RecomputeActivations = original.RecomputedActivations;
        update.FusedOperators = original.FusedOperators;
        update.ShardByLayer = original.ShardedByLayer;
        update.DealInOrder = original.DealtInOrder;
        update.Threads = original.Threads;
    }

    private static TrainedGroup Trained(ScoredTrajectory[] group) =>
        new()
        {
            Samples = { group.Select(scored => scored.Trajectory.Sample) },
            Advantages = { group.Select(scored => scored.Advantage) },
            Credits = { group.Select(scored => scored.Trajectory.Credit).OfType<Credit>() },
        };

    /// <summary>
    /// Not with several mini-batches or a critic, where an example's part is known only once the whole step is; nor
    /// where ranks go in lock step, or have no room for a gradient while they generate.
    /// </summary>
    private bool CanStartEarly(StepPlan plan) =>
        LearningSettings.UpdatesOnce(plan.Prompts, settings.MiniBatchPrompts)
        && settings.Trainer.Critic is null
        && Team is { Size: 1 } or { Memory: { StartsGradientEarly: true, ShardsByLayer: false } };

    private UpdateWeights NewUpdate(StepPlan plan)
    {
        var update = Team!.NewUpdate(plan.LearningRate, plan.KlCoefficient);
        update.DealInOrder = Team!.Size > 1 && CanStartEarly(plan);
        return update;
    }

    private StepApplied? Compute(
        StepPlan plan,
        IReadOnlyList<ScoredTrajectory[]> groups,
        StepApplied? original,
        Func<bool> isInterrupted
    )
    {
        var team = Team!;
        var update = NewUpdate(plan);
        if (original is not null)
            RepeatOrderOfSums(original, update);
        var skipsExactly = original?.SkippedExactly ?? settings.CanSkipExactly(plan);
        var miniBatches = MiniBatches(plan, groups, update, skipsExactly);
        if (isInterrupted() || team.Update(update, miniBatches, isInterrupted) is not { } result)
            return null;
        if (Updated is not null)
            Device.Do(() => Updated(team.Trainer, original is not null));

        var hashesByBlocks = original?.HashedByBlocks ?? HashesByBlocks;
        return new StepApplied
        {
            Plan = plan,
            Groups = { groups.Select(Trained) },
            WeightsSha256 = team.Hash(hashesByBlocks),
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
            ShardedByLayer = update.ShardByLayer,
            DealtInOrder = update.DealInOrder,
            Threads = update.Threads,
            Ranks = update.Partitions,
        };
    }

    /// <summary>
    /// With staleness the gap also has the policy's own change in it, so it says nothing about a server.
    /// </summary>
    private void RequireOwnSamples(StepApplied applied, IReadOnlyList<ScoredTrajectory[]> groups)
    {
        var gap = applied.Metrics[MetricNames.SamplerGap];
        var segments = groups.SelectMany(group => group).SelectMany(scored => scored.Trajectory.Segments);
        if (
            gap > settings.MaxDrift
            && applied.Metrics[MetricNames.Staleness] == 0
            && segments.Any(turn => turn.FromServer)
        )
            throw new ServiceBrokenException(
                $"The generation servers' log-probabilities in step {applied.Plan.Step} are {gap:0.###} from the "
                    + $"learner's, and generator.max-drift is {settings.MaxDrift}, so the step is not taken. Restart them, "
                    + "with the run's model; vLLM also needs --logprobs-mode processed_logprobs."
            )
            {
                SpoilsEpisodes = true,
            };
    }

    private int PromptsPerUpdate(StepPlan plan) =>
        settings.MiniBatchPrompts == 0 ? plan.Prompts : settings.MiniBatchPrompts;

    private List<IReadOnlyList<Example>> MiniBatches(
        StepPlan plan,
        IReadOnlyList<ScoredTrajectory[]> groups,
        UpdateWeights update,
        bool skipsExactly
    ) =>
        [
            .. settings
                .SampleOf(plan, skipsExactly)
                .Weigh(groups.Select(examples.Of))
                .Chunk(PromptsPerUpdate(plan))
                .Select(miniBatch =>
                    Balance.Partition(miniBatch, update.Partitions, settings.Objective, update.DealInOrder)
                ),
        ];

    /// <summary>A checkpoint whose files are damaged is refused before it overwrites the weights.</summary>
    private HeldWeights Read(string checkpoint, int step, bool hashesByBlocks)
    {
        Checkpoint.Verify(checkpoint);
        Forget();
        EnsureTeam().Restore(checkpoint);
        return new HeldWeights(step, Team!.Hash(hashesByBlocks), Checkpointed: step);
    }

    private RankTeam EnsureTeam()
    {
        if (Team is { IsWhole: true })
            return Team;
        if (IsGivenTeams)
            throw Team?.Cause ?? new RankLostException("The learner has no ranks.");
        Use(Ranks.FormTeam());
        return Team!;
    }

    /// <summary>A fold that has never been reset starts from the initial model.</summary>
    private RankTeam LoadedTeam()
    {
        if (Team is null)
            Reset();
        Team!.ThrowIfAbandoned();
        return Team;
    }
}
