using Akka.Actor;
using Strata.Actors.Wire;

namespace Strata.Actors.Nodes;

/// <summary>How a node learns of the cluster's run, and tells others of it.</summary>
public sealed class Herald
{
    private readonly IActorRef actor;
    private readonly TaskCompletionSource<RunOffer> first = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private readonly TaskCompletionSource ended = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private volatile RunOffer? latest;

    public Herald(ActorSystem system) =>
        actor = system.ActorOf(Props.Create<HeraldActor>((Action<RunOffer>)Hear, (Action)(() => ended.TrySetResult())), HeraldActor.Name);

    public Task<RunOffer> FirstOffer => first.Task;

    /// <summary>From a node that was alive a moment ago.</summary>
    public RunOffer? LatestOffer => latest;

    /// <summary>The run that was first offered has been withdrawn, or <c>train</c> now offers another.</summary>
    public Task Ended => ended.Task;

    public void Proclaim(RunOffer offer) => actor.Tell(new HeraldActor.Proclaim(offer));

    public Task WithdrawAsync() => actor.Ask(new HeraldActor.Withdraw(), TimeSpan.FromSeconds(5));

    private void Hear(RunOffer offer)
    {
        first.TrySetResult(offer);
        var joined = first.Task.Result;
        if (offer.Record == joined.Record && offer.Token == joined.Token)
            latest = offer;
        else if (offer.FromTrain)
            ended.TrySetResult();
    }
}
