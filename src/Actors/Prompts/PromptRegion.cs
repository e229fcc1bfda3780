using System.Globalization;
using Akka.Actor;
using Akka.Cluster.Sharding;
using Strata.Actors.Plumbing;
using Strata.Actors.Wire;

namespace Strata.Actors.Prompts;

/// <summary>
/// Spreads prompts over the rollout nodes by cluster sharding. A prompt's shard is its slot modulo 64, so every node
/// gets about as many of each step.
/// </summary>
internal sealed class PromptRegion : IMessageExtractor
{
    public const string Name = "prompts";

    /// <summary>Akka's singleton, which gives each shard its node.</summary>
    public const string CoordinatorManagerPath = $"/system/sharding/{Name}Coordinator";

    private const int Shards = 64;

    public static IActorRef Host(ActorSystem system, PromptServices services)
    {
        var sharding = ClusterSharding.Get(system);
        var settings = ClusterShardingSettings.Create(system).WithRole(RoleNames.Rollout);
        return sharding.Start(
            Name,
            id => Props.Create<PromptActor>(id, services),
            settings,
            new PromptRegion(),
            sharding.DefaultShardAllocationStrategy(settings),
            new PromptActor.Leave()
        );
    }

    public static IActorRef Proxy(ActorSystem system) =>
        ClusterSharding.Get(system).StartProxy(Name, RoleNames.Rollout, new PromptRegion());

    public string? EntityId(object message) =>
        ((message as StartPrompt)?.Id ?? (message as DropPrompt)?.Id) is { } id ? PersistenceIds.Prompt(id) : null;

    public object EntityMessage(object message) => message;

    public string? ShardId(object message) => EntityId(message) is { } id ? ShardId(id) : null;

    public string ShardId(string entityId, object? messageHint = null) =>
        (PersistenceIds.SlotOf(entityId) % Shards).ToString(CultureInfo.InvariantCulture);
}
