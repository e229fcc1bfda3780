using Akka.Actor;
using Akka.Event;
using Strata.Actors.Wire;
using Strata.Model.Generation;
using Strata.Model.Native;

namespace Strata.Actors.Generation;

/// <param name="Policy">The oldest weights that may write this turn.</param>
internal sealed record Generate(GenerationRequest Request, PolicyRef Policy);

internal sealed record Generated(GeneratedTurn Turn, int WeightsVersion);

/// <summary>
/// Where the weights can now be downloaded. It changes if the learner moves while turns wait for them.
/// </summary>
internal sealed record Announce(PolicyRef Policy);

/// <summary>The rollout is waiting for its reward, and its KV cache can be freed.</summary>
internal sealed record NoMoreTurns;

internal sealed record GetLoadedWeights;

internal sealed record LoadedWeights(int? Version);

/// <summary>
/// A node's queue in front of its inference engine. A turn names the weights that it needs, and waits here until they
/// are loaded. An episode's KV cache is freed when its rollout ends.
/// </summary>
internal sealed class GeneratorActor : ReceiveActor, IWithTimers
{
    private readonly ILoggingAdapter log = Context.GetLogger();
    private readonly IGenerator generator;
    private readonly Dictionary<IActorRef, long> episodes = [];
    private readonly List<(Generate Turn, IActorRef Rollout)> waiting = [];
    private PolicyRef? loaded;
    private PolicyRef? newest;
    private bool loading;

    public GeneratorActor(IGenerator generator)
    {
        this.generator = generator;
        Receive<Generate>(turn =>
        {
            if (episodes.TryAdd(Sender, turn.Request.Episode))
                Context.Watch(Sender);
            Note(turn.Policy);
            Serve(turn, Sender);
        });
        Receive<Interrupted>(Resume);
        Receive<Announce>(announcement => Note(announcement.Policy));
        Receive<PolicyRef>(Loaded);
        Receive<GetLoadedWeights>(_ => Sender.Tell(new LoadedWeights(loaded?.Version)));
        Receive<Status.Failure>(failure => failure.Cause is DeviceMemoryException, FailWaitingTurns);
        Receive<Status.Failure>(failure =>
        {
            log.Warning("Waiting for weights version {0}: {1}", newest!.Version, failure.Cause.Message);
            Timers.StartSingleTimer(nameof(Load), new LoadAgain(), TimeSpan.FromSeconds(1));
        });
        Receive<LoadAgain>(_ => Load());
        Receive<NoMoreTurns>(_ => Forget(Sender));
        Receive<Terminated>(ended => Forget(ended.ActorRef));
    }

    public ITimerScheduler Timers { get; set; } = null!;

    public static Props Props(IGenerator generator) => Akka.Actor.Props.Create<GeneratorActor>(generator);

    private void Forget(IActorRef rollout)
    {
        waiting.RemoveAll(turn => turn.Rollout.Equals(rollout));
        if (episodes.Remove(rollout, out var episode))
            generator.Release(episode);
    }

    protected override void PostStop()
    {
        foreach (var episode in episodes.Values)
            generator.Release(episode);
    }

    private void Note(PolicyRef policy) => newest = newest is null || policy.Serial >= newest.Serial ? policy : newest;

    private void Serve(Generate turn, IActorRef rollout)
    {
        if (!loading && loaded?.Serial >= turn.Policy.Serial)
        {
            _ = AnswerAsync(turn, loaded, rollout, Self);
            return;
        }
        waiting.Add((turn, rollout));
        if (!loading)
            Load();
    }

    /// <summary>
    /// A turn that a weight sync cuts short is generated again from its start, and does not count as a failure.
    /// </summary>
    private async Task AnswerAsync(Generate turn, PolicyRef weights, IActorRef rollout, IActorRef self)
    {
        try
        {
            rollout.Tell(
                new Generated(await generator.GenerateAsync(turn.Request).ConfigureAwait(false), weights.Version)
            );
        }
        catch (OperationCanceledException cause)
        {
            self.Tell(new Interrupted(turn, rollout, cause is WeightsReclaimedException ? weights : null));
        }
        catch (Exception failure)
        {
            rollout.Tell(new Status.Failure(failure));
        }
    }

    private void Resume(Interrupted turn)
    {
        if (ReferenceEquals(turn.Reclaimed, loaded))
            loaded = null;
        if (episodes.ContainsKey(turn.Rollout))
            Serve(turn.Turn, turn.Rollout);
    }

    /// <summary>
    /// Loading ran out of device memory, and would again. The waiting episodes fail, which stops the run with that
    /// cause.
    /// </summary>
    private void FailWaitingTurns(Status.Failure failure)
    {
        loading = false;
        loaded = null;
        waiting.ForEach(item => item.Rollout.Tell(failure));
        waiting.Clear();
    }

    private void Load()
    {
        loading = true;
        generator.LoadAsync(newest!).PipeTo(Self);
    }

    private void Loaded(PolicyRef policy)
    {
        // A new object, so that Resume can tell by reference whether it was this load that was taken back.
        loaded = policy.Clone();
        loading = false;
        var ready = waiting.ToList();
        waiting.Clear();
        ready.ForEach(item => Serve(item.Turn, item.Rollout));
    }

    private sealed record LoadAgain;

    /// <param name="Reclaimed">The weights that were loaded, if the generator no longer has them.</param>
    private sealed record Interrupted(Generate Turn, IActorRef Rollout, PolicyRef? Reclaimed);
}
