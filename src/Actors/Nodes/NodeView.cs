using Akka.Actor;
using Akka.Cluster;
using Strata.Actors.Wire;

namespace Strata.Actors.Nodes;

/// <summary>A member of the cluster, for people to read.</summary>
/// <param name="WeightsVersion">What its generator has loaded.</param>
/// <param name="Shards">How many prompts each of its shards is working on.</param>
public sealed record NodeView(
    string Address,
    string Status,
    IReadOnlyList<string> Roles,
    int? WeightsVersion,
    IReadOnlyDictionary<string, int> Shards
)
{
    public static Task<NodeView[]> AllAsync(ActorSystem system)
    {
        var state = Cluster.Get(system).State;
        return Task.WhenAll(
            state.Members.Select(async member =>
            {
                var isReachable = !state.Unreachable.Contains(member);
                var report = isReachable ? await ReportAsync(system, member.Address) : new NodeReport();
                return new NodeView(
                    $"{member.Address.Host}:{member.Address.Port}",
                    isReachable ? member.Status.ToString().ToLowerInvariant() : "unreachable",
                    [.. Nodes.Roles.All.Where(member.HasRole)],
                    report.HasWeightsVersion ? report.WeightsVersion : null,
                    report.Shards
                );
            })
        );
    }

    /// <summary>A node that is not hosting the run yet does not answer.</summary>
    private static async Task<NodeReport> ReportAsync(ActorSystem system, Address address)
    {
        var asked = system
            .ActorSelection(new RootActorPath(address) / "user" / NodeReporterActor.Name)
            .Ask<NodeReport>(new DescribeNode(), TimeSpan.FromSeconds(2));
        await ((Task)asked).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        return asked.IsCompletedSuccessfully ? asked.Result : new NodeReport();
    }
}
