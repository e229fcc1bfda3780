using Strata.Actors.Wire;
using Strata.Model.Collectives;
using Strata.Model.Native;

namespace Strata.Actors.Ranks;

/// <summary>A process's devices as a learner's ranks. They belong to one team at a time.</summary>
internal sealed class LocalRanks(RankSetup setup, IReadOnlyList<ComputeDevice> devices) : IDisposable
{
    private readonly Lock gate = new();

    public RankSetup Setup => setup;

    public IReadOnlyList<ComputeDevice> Devices => devices;

    /// <summary>One for each device. They outlast teams, as the generators do.</summary>
    public IReadOnlyList<ColocatedPolicySource> PolicySources { get; } =
    [.. devices.Select(device => new ColocatedPolicySource(device))];

    /// <summary>Null until a team has been formed or joined.</summary>
    public RankTeam? Current { get; private set; }

    /// <summary>A team of these devices alone, whose shards move by plain copies.</summary>
    public RankTeam FormTeam() => Replace(new RankTeam(NewTeamId(), nodes: [], devices.Count, abandoned =>
            {
                var exchanges = CopyExchange.Between(devices, abandoned);
                return RanksWith(index => exchanges[index]);
            }));

    /// <param name="node">This one's name among the team's.</param>
    /// <param name="networkInterface">The only one for the exchange to listen on.</param>
    public RankTeam Join(string team, JoinTeam order, string node, string networkInterface)
    {
        var firstRank = order.Devices.Take(order.Nodes.IndexOf(node)).Sum();
        var size = order.Devices.Sum();
        Exchange Open(int index, CancellationToken abandoned)
        {
            var place = new RankPlace(firstRank + index, size, devices[index], abandoned);
            return order.Engine == ExchangeEngine.Nccl
                ? new NcclExchange(place, networkInterface)
                : new GlooExchange(place, networkInterface);
        }
        return Replace(new RankTeam(team, order.Nodes, size, abandoned => RanksWith(index => Open(index, abandoned))));
    }

    public static string NewTeamId() => Guid.NewGuid().ToString("N");

    public void Dispose()
    {
        Current?.Dispose();
        Current?.Freed.Wait();
    }

    private Rank[] RanksWith(Func<int, Exchange> open) =>
        [.. devices.Select((device, index) => new Rank(setup, device, PolicySources[index], () => open(index)))];

    private RankTeam Replace(RankTeam next)
    {
        lock (gate)
        {
            Current?.Dispose();
            return Current = next;
        }
    }
}
