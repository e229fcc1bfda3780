using Akka.Actor;
using Akka.Event;
using Strata.Actors.Wire;
using Strata.Model.Generation;

namespace Strata.Actors.Generation;

/// <param name="Policy">The oldest weights that may write this turn.</param>
internal sealed record Generate(GenerationRequest Request, PolicyRef Policy);

internal sealed record Generated(GeneratedTurn Turn, int WeightsVersion);

/// <summary>The run's latest word on where weights are, which may have changed since a turn was asked for.</summary>
internal sealed record Announce(PolicyRef Policy);

internal sealed record GetLoadedWeights;

internal sealed record LoadedWeights(int? Version);

/// <summary>
/// A device's generator. It holds turns back until their weights are loaded, and frees an episode's cache when its
/// rollout ends.
/// </summary>
internal sealed class GeneratorActor : ReceiveActor, IWithTimers
{
    private readonly ILoggingAdapter log = Context.GetLogger();
    private readonly IGenerator generator;
    private readonly Dictionary<IActorRef, long> episodes = [];
    private readonly List<(Generate Turn, IActorRef Rollout)> held = [];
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
        Receive<Interrupted>(turn => episodes.ContainsKey(turn.Rollout), turn => Serve(turn.Turn, turn.Rollout));
        Receive<Interrupted>(_ => { });
        Receive<Announce>(announcement => Note(announcement.Policy));
        Receive<PolicyRef>(Loaded);
        Receive<GetLoadedWeights>(_ => Sender.Tell(new LoadedWeights(loaded?.Version)));
        Receive<Status.Failure>(failure =>
        {
            log.Warning("Waiting for weights version {0}: {1}", newest!.Version, failure.Cause.Message);
            Timers.StartSingleTimer(nameof(Load), new LoadAgain(), TimeSpan.FromSeconds(1));
        });
        Receive<LoadAgain>(_ => Load());
        Receive<Terminated>(ended =>
        {
            held.RemoveAll(waiting => waiting.Rollout.Equals(ended.ActorRef));
            if (episodes.Remove(ended.ActorRef, out var episode))
                generator.Release(episode);
        });
    }

    public ITimerScheduler Timers { get; set; } = null!;

    public static Props Props(IGenerator generator) => Akka.Actor.Props.Create<GeneratorActor>(generator);

    protected override void PostStop()
    {
        foreach (var episode in episodes.Values)
            generator.Release(episode);
    }

    private void Note(PolicyRef policy) => newest = newest is null || policy.Serial >= newest.Serial ? policy : newest;

    private void Serve(Generate turn, IActorRef rollout)
    {
        if (!loading && loaded is { Version: var version } && loaded.Serial >= turn.Policy.Serial)
        {
            _ = AnswerAsync(turn, version, rollout, Self);
            return;
        }
        held.Add((turn, rollout));
        if (!loading)
            Load();
    }

    /// <summary>A turn that a change of weights cuts short is begun again, and is no failure of its episode.</summary>
    private async Task AnswerAsync(Generate turn, int version, IActorRef rollout, IActorRef self)
    {
        try
        {
            rollout.Tell(new Generated(await generator.GenerateAsync(turn.Request).ConfigureAwait(false), version));
        }
        catch (OperationCanceledException)
        {
            self.Tell(new Interrupted(turn, rollout));
        }
        catch (Exception failure)
        {
            rollout.Tell(new Status.Failure(failure));
        }
    }

    private void Load()
    {
        loading = true;
        generator.LoadAsync(newest!).PipeTo(Self);
    }

    private void Loaded(PolicyRef policy)
    {
        loaded = policy;
        loading = false;
        var waiting = held.ToList();
        held.Clear();
        waiting.ForEach(item => Serve(item.Turn, item.Rollout));
    }

    private sealed record LoadAgain;

    private sealed record Interrupted(Generate Turn, IActorRef Rollout);
}
