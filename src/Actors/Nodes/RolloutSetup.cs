using Akka.Actor;
using Strata.Actors.Crediting;
using Strata.Actors.Generation;
using Strata.Actors.Generation.Servers;
using Strata.Actors.Rollouts;
using Strata.Actors.Searching;
using Strata.Model.Generation;
using Strata.Search.Remote;
using Strata.Search.Retrieval;
using Strata.Search.Rewards;
using Strata.Search.Rewards.Outside;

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
    /// <summary>An outside reward, which takes the place of <see cref="Reward"/>.</summary>
    internal Rewarder? Rewarder { get; init; }

    internal CreditRule? Credit { get; init; }

    internal Toolbox Tools { get; init; } = Toolbox.Empty;

    /// <param name="notify">Passes on the warnings about outside services.</param>
    internal RolloutServices Start(IActorRefFactory parent, Action<ServiceWarning>? notify = null)
    {
        Rewarder?.Health.Notify = notify;
        foreach (var service in Tools.Healths.Concat((Generator as ServerGenerator)?.Healths ?? []))
            service.Notify = notify;
        return new RolloutServices(
            Agent,
            Text,
            Reward,
            parent.ActorOf(GeneratorActor.Props(Generator), "generator"),
            parent.ActorOf(SearcherActor.Props(Retriever, Searcher, notify), "searcher")
        )
        {
            Rewarder = Rewarder,
            Tools = Tools,
        };
    }
}
