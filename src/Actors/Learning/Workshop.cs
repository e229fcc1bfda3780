using Strata.Actors.Generation;
using Strata.Actors.Plumbing;
using Strata.Actors.Replaying;
using Strata.Actors.Wire;
using Strata.Model.Transformer;
using static Strata.Actors.Learning.JobResult;

namespace Strata.Actors.Learning;

/// <summary>
/// The learner's worker: it runs the slow jobs, one at a time, off the actor's thread. It outlives the learner actor
/// and its actor system, so that neither an outage of the journal nor a new coordinator costs it the weights, or an
/// update that is not yet journaled.
/// </summary>
public sealed class Workshop : IPolicySource, IDisposable
{
    private readonly SemaphoreSlim turn = new(1);
    private readonly PolicyFold fold;

    /// <param name="shelf">Where to put the weights for other nodes; null when there are none.</param>
    /// <param name="lendsCopy">Whether generation overlaps updates, and so needs weights of its own.</param>
    public Workshop(PolicyFold fold, SavingSettings saving, WeightShelf? shelf = null, bool lendsCopy = false)
    {
        this.fold = fold;
        WeightFiles = shelf;
        Files = new LearnerFiles(fold, saving);
        Team = new LearnerTeam(fold, Stop);
        foreach (var source in fold.Ranks.PolicySources)
            source.GivesCopy = lendsCopy;
    }

    /// <summary>What the journal calls this learner.</summary>
    internal string Id { get; } = Guid.NewGuid().ToString("N");

    internal LearnerTeam Team { get; }

    internal LearnerFiles Files { get; }

    internal LearnerStop Stop { get; } = new();

    internal WeightShelf? WeightFiles { get; }

    internal bool IsBusy => turn.CurrentCount == 0;

    /// <inheritdoc cref="PolicyFold.Held"/>
    internal HeldWeights? Held => fold.Held;

    /// <summary>A source of weights for the generator on each device.</summary>
    internal IReadOnlyList<IPolicySource> Sources => fold.Ranks.PolicySources;

    /// <summary>Whether some node generates without a rank, and so must download the weights.</summary>
    internal bool NeedsDownload => WeightFiles is not null && !Team.HasEveryGenerator;

    /// <summary>
    /// Weights that are updated but not yet journaled are never handed out; this waits for their publication.
    /// </summary>
    public Task<(Weights Weights, PolicyRef Policy)> AcquireAsync(PolicyRef wanted) => Sources[0].AcquireAsync(wanted);

    /// <summary>Waits for the job under way, which may belong to an actor that has already stopped.</summary>
    public void Dispose()
    {
        Stop.IsInterrupting = true;
        turn.Wait();
        Files.DiscardStaged();
        fold.Dispose();
        turn.Dispose();
    }

    /// <summary>Lets go of the weights and the ranks, and forms a new team, unless it is interrupted.</summary>
    internal Task<TeamFormed> FormTeamAsync(bool needsAll, Action<string> warn) =>
        InTurn(() =>
        {
            Team.Form(needsAll, warn);
            return new TeamFormed();
        });

    /// <summary>Keeps the weights on the devices only if the journal, as it now is, leads to them.</summary>
    /// <param name="writer">The sequence number at which this learner journaled its start.</param>
    internal Task<Checked> CheckAgainstAsync(RunHistory history, int branch, long writer) =>
        InTurn(async () =>
        {
            Files.TakeOver(writer);
            if (Held is not { } held)
                return new Checked();
            var isNext = held.AreNextAfter(history.Steps, branch, writer);
            if (held.AreOf(history.Steps) || (isNext && await history.HasEpisodesOfAsync(held.Step!)))
                fold.NoteCheckpoint(Files.Checkpoints.FirstOrDefault(step => step <= held.Checkpointed));
            else
                fold.Forget();
            return new Checked();
        });

    /// <summary>For an update that must never be journaled.</summary>
    internal Task ForgetAsync() =>
        InTurn(() =>
        {
            fold.Forget();
            return true;
        });

    internal Task<Loaded> LoadAsync(RunHistory history, Action<string> warn) =>
        InTurn(() =>
        {
            Files.Load(history, warn);
            return new Loaded();
        });

    internal Task<Updated> RecomputeAsync(RunHistory history) =>
        InTurn(async () =>
        {
            await Recovery.RecomputeNextAsync(fold, history, Stop.IsAsked);
            return new Updated();
        });

    internal Task<Accumulated> AccumulateAsync(StepPlan plan, IReadOnlyList<ScoredTrajectory[]> groups) =>
        InTurn(() =>
        {
            fold.Anticipate(plan, groups, Stop.IsAsked, Pace.BesideGeneration);
            return new Accumulated();
        });

    internal Task<Updated> UpdateAsync(StepPlan plan, IReadOnlyList<ScoredTrajectory[]> groups, long writer) =>
        InTurn(() =>
        {
            // With staleness, later steps' episodes are under way, and go on while the gradient is computed.
            if (fold.Ranks.PolicySources[0].GivesCopy)
                fold.Anticipate(plan, groups, Stop.IsAsked, Pace.BesideGenerationToEnd);
            fold.TryApply(plan, groups, original: null, Stop.IsAsked, writer);
            return new Updated();
        });

    /// <summary>Weight sync. Only for weights that the journal holds.</summary>
    internal Task<Published> PublishAsync(long serial) =>
        InTurn(() =>
        {
            var held = fold.RequireHeld();
            var policy = new PolicyRef
            {
                Version = held.Version,
                Serial = serial,
                Sha256 = held.Sha256,
            };
            var offered = NeedsDownload ? WeightFiles!.Put(fold.Policy, policy) : policy;
            fold.Publish(offered);
            return new Published(offered);
        });

    /// <summary>Runs a job that may block, once those before it have ended.</summary>
    internal Task<T> InTurn<T>(Func<T> job) => InTurn(() => Task.FromResult(job()));

    private async Task<T> InTurn<T>(Func<Task<T>> job)
    {
        await turn.WaitAsync();
        try
        {
            return await Blocking.Run(job).Unwrap();
        }
        finally
        {
            turn.Release();
        }
    }
}
