using Akka.Actor;
using Akka.Cluster.Sharding;
using Strata.Actors.Generation;
using Strata.Actors.Wire;

namespace Strata.Actors.Nodes;

/// <summary>Says which shards and which weights this node has.</summary>
internal sealed class NodeReporterActor : ReceiveActor
{
    public const string Name = "reporter";

    /// <param name="generator">Nobody on a node without the rollout role, as is <paramref name="region"/>.</param>
    public NodeReporterActor(IActorRef generator, IActorRef region) =>
        Receive<DescribeNode>(_ => ReportAsync(generator, region).PipeTo(Sender));

    private static async Task<NodeReport> ReportAsync(IActorRef generator, IActorRef region)
    {
        var report = new NodeReport();
        if (generator.IsNobody())
            return report;
        var patience = TimeSpan.FromSeconds(1);
        if (await generator.Ask<LoadedWeights>(new GetLoadedWeights(), patience) is { Version: { } version })
            report.WeightsVersion = version;
        foreach (
            var shard in (await region.Ask<CurrentShardRegionState>(GetShardRegionState.Instance, patience)).Shards
        )
            report.Shards[shard.ShardId] = shard.EntityIds.Count;
        return report;
    }
}
