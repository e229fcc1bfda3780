using Akka.Actor;
using Strata.Actors.Generation;
using Strata.Actors.Rollouts;
using Strata.Actors.Searching;
using Strata.Model.Generation;
using Strata.Search.Retrieval;
using Strata.Search.Rewards;

namespace Strata.Actors.Nodes;

/// <summary>What the rollout role needs.</summary>
public sealed record RolloutSetup(
    IAgent Agent,
    EpisodeText Text,
    IReward Reward,
    IGenerator Generator,
    IRetriever Retriever,
    SearcherSettings Searcher,
    Sampling Sampling,
    ulong Seed
)
{
    /// <param name="notify">Passes on the searcher's warnings.</param>
    internal RolloutServices Start(IActorRefFactory parent, Action<string>? notify = null) =>
        new(
            Agent,
            Text,
            Reward,
            parent.ActorOf(GeneratorActor.Props(Generator), "generator"),
            parent.ActorOf(SearcherActor.Props(Retriever, Searcher, notify), "searcher")
        );
}
