using Akka.Actor;

namespace Strata.Actors.Plumbing;

/// <summary>Where an actor sends what is meant for the run, the stratifier or the learner.</summary>
internal sealed record Singletons(IActorRef Run, IActorRef Stratifier, IActorRef Learner)
{
    public static Singletons Nobody { get; } = new(ActorRefs.Nobody, ActorRefs.Nobody, ActorRefs.Nobody);
}
