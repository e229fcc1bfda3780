using Akka.Actor;
using Strata.Actors.Wire;

namespace Strata.Actors.Nodes;

/// <summary>
/// Run discovery: a coordinator offers its run to the cluster, and a node that joins learns from that what to host.
/// </summary>
public sealed class Herald
{
    private readonly IActorRef actor;
    private readonly TaskCompletionSource<RunOffer> first = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private readonly TaskCompletionSource ended = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private volatile RunOffer? latest;
    private volatile RunStatus? lastStatus;
    private volatile bool wasWithdrawn;
    private long offersHeard;

    public Herald(ActorSystem system) =>
        actor = system.ActorOf(
            Props.Create<RunOfferActor>(
                (Action<RunOffer>)Hear,
                (Action<RunStatus>)(last => lastStatus = last),
                (Action)HearWithdrawal
            ),
            RunOfferActor.Name
        );

    public Task<RunOffer> FirstOffer => first.Task;

    /// <summary>From a node that was alive a moment ago.</summary>
    public RunOffer? LatestOffer => latest;

    /// <summary>The run that was first offered has been withdrawn, or <c>train</c> now offers another.</summary>
    public Task Ended => ended.Task;

    /// <summary>Whether the run has finished, failed or been stopped, as against being started anew.</summary>
    internal bool WasWithdrawn => wasWithdrawn;

    /// <summary>How a withdrawn run ended, with its last steps; null if that was not said.</summary>
    internal RunStatus? LastStatus => lastStatus;

    /// <summary>It grows for as long as another coordinator is alive and means to stay.</summary>
    internal long OffersHeard => Interlocked.Read(ref offersHeard);

    public void Proclaim(RunOffer offer) => actor.Tell(new RunOfferActor.Proclaim(offer));

    public Task WithdrawAsync() => WithdrawAsync(last: null);

    internal Task WithdrawAsync(RunStatus? last) =>
        actor.Ask(new RunOfferActor.Withdraw(last), TimeSpan.FromSeconds(5));

    /// <summary>This node offers the run no more, but does not end it.</summary>
    internal void FallSilent() => actor.Tell(new RunOfferActor.FallSilent());

    private void HearWithdrawal()
    {
        wasWithdrawn = true;
        ended.TrySetResult();
    }

    private void Hear(RunOffer offer)
    {
        Interlocked.Increment(ref offersHeard);
        first.TrySetResult(offer);
        var joined = first.Task.Result;
        if ((offer.Record, offer.Token, offer.Claim) == (joined.Record, joined.Token, joined.Claim))
            latest = offer;
        else if (offer.FromTrain)
            ended.TrySetResult();
    }
}
