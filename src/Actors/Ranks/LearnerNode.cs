using System.Diagnostics;
using Akka.Actor;
using Akka.Cluster;
using Strata.Actors.Wire;
using Strata.Model.Collectives;

namespace Strata.Actors.Ranks;

/// <summary>How the active learner's team compares with the one that it could have.</summary>
internal enum TeamCondition
{
    Good,
    Missing,

    /// <summary>One of its nodes wants to leave, and stays only for a checkpoint.</summary>
    Shrinking,

    /// <summary>It lacks nodes, and another has come.</summary>
    CanGrow,
}

/// <summary>
/// One of several learner nodes, for as long as it is a cluster member. The active one forms their team.
/// </summary>
/// <param name="isLeaving">Whether this process has been signalled.</param>
internal sealed class LearnerNode(ActorSystem system, LocalRanks ranks, TeamSettings settings, Func<bool> isLeaving)
{
    private static readonly TimeSpan Poll = TimeSpan.FromMilliseconds(200);
    private static readonly TimeSpan TrialPatience = TimeSpan.FromMinutes(2);
    private RankTeam? lastAbandoned;

    public LocalRanks Ranks => ranks;

    public LearnerMembers Members { get; } = new(Cluster.Get(system));

    /// <summary>The team that this node last formed, or what it is waiting for.</summary>
    public string News { get; private set; } = "";

    public LearnerNodeStatus Status()
    {
        var abandoned = ranks.Current is { Cause: not null } current ? current : lastAbandoned;
        return new LearnerNodeStatus
        {
            Node = Members.Self,
            Devices = ranks.Devices.Count,
            FewestRanks = settings.FewestRanks,
            MicroBatchTokens = ranks.Setup.Trainer.Memory.MicroBatchTokens,
            ShardsByLayer = ranks.Setup.Trainer.Memory.ShardsByLayer,
            StartsGradientEarly = ranks.Setup.Trainer.Memory.StartsGradientEarly,
            HasNccl = ranks.Devices[0].IsCuda && Nccl.Library is not null,
            IsLeaving = isLeaving(),
            AbandonedTeam = abandoned?.Id ?? "",
            Cause = abandoned?.Cause?.Message ?? "",
            IsFatal = abandoned?.Cause is not (null or RankLostException),
        };
    }

    public RankTeam Join(string team, JoinTeam order)
    {
        lastAbandoned = ranks.Current;
        return ranks.Join(team, order, Members.Self, settings.NetworkInterface);
    }

    public TeamCondition ConditionOf(RankTeam? team)
    {
        if (team is not { IsWhole: true, Nodes: var nodes })
            return TeamCondition.Missing;
        if (nodes.Skip(1).Any(node => Members.StatusOf(node)?.IsLeaving == true))
            return TeamCondition.Shrinking;
        var size = Math.Max(1, nodes.Count);
        return size < settings.Nodes && Members.Available().Count >= size ? TeamCondition.CanGrow : TeamCondition.Good;
    }

    /// <summary>Blocks until there are nodes enough, and bytes have passed between all their ranks.</summary>
    /// <param name="needsAll">Whether to wait for as many nodes as were asked for, however long.</param>
    /// <returns>Null if it was interrupted.</returns>
    public RankTeam? FormTeam(bool needsAll, Func<bool> isInterrupted, Action<string> warn)
    {
        lastAbandoned = ranks.Current;
        ranks.Current?.Dispose();
        var waited = Stopwatch.StartNew();
        News = "";
        for (; !isInterrupted() && !system.WhenTerminated.IsCompleted; Thread.Sleep(Poll))
        {
            var others = Members.Available().Take(settings.Nodes - 1).ToList();
            List<LearnerNodeStatus> nodes = [Status(), .. others.Select(other => other.Status)];
            var fits = nodes.Max(node => node.FewestRanks) <= nodes.Sum(node => node.Devices);
            var isOverdue = waited.Elapsed > settings.Patience;
            if (nodes.Count == settings.Nodes || (fits && isOverdue && !needsAll))
            {
                if (TryFormTeamOf(nodes, others.ConvertAll(other => other.Address), warn) is { } team)
                    return team;
                Thread.Sleep(TimeSpan.FromSeconds(1));
            }
            else if (isOverdue)
            {
                var why = fits ? "" : ", and the model does not fit on so few";
                News = $"Waiting for learner nodes: {nodes.Count} of {settings.Nodes} are here{why}.";
            }
        }
        return null;
    }

    private RankTeam? TryFormTeamOf(List<LearnerNodeStatus> nodes, List<Address> others, Action<string> warn)
    {
        var summary =
            $"The learner has {nodes.Sum(node => node.Devices)} ranks on {nodes.Count} of {settings.Nodes} nodes";
        if (others.Count == 0)
        {
            News = $"{summary}.";
            return ranks.FormTeam();
        }
        foreach (var engine in EnginesFor(nodes))
        {
            var name = engine == ExchangeEngine.Nccl ? "NCCL" : "Gloo";
            try
            {
                var team = Connect(nodes, others, engine);
                News = $"{summary}, which exchange over {name}.";
                return team;
            }
            catch (RankLostException failure)
            {
                warn($"A trial exchange over {name} failed. {failure.Message}");
                // The trial may have failed because a node died. Then start over, and do not fall back to Gloo.
                Thread.Sleep(TimeSpan.FromSeconds(3));
                if (others.Except(Members.Available().Select(other => other.Address)).Any())
                    return null;
            }
        }
        return null;
    }

    private ExchangeEngine[] EnginesFor(List<LearnerNodeStatus> nodes)
    {
        if (settings.Engine is { } chosen)
            return [chosen];
        return nodes.TrueForAll(node => node.HasNccl)
            ? [ExchangeEngine.Nccl, ExchangeEngine.Gloo]
            : [ExchangeEngine.Gloo];
    }

    private RankTeam Connect(List<LearnerNodeStatus> nodes, List<Address> others, ExchangeEngine engine)
    {
        var join = new JoinTeam
        {
            Engine = engine,
            Nodes = { nodes.Select(node => node.Node) },
            Devices = { nodes.Select(node => node.Devices) },
        };
        var team = Join(LocalRanks.NewTeamId(), join);
        team.Followers = [.. others.Select(address => LearnerNodeActor.At(system, address))];
        team.Memory = team.Memory with
        {
            MicroBatchTokens = nodes.Min(node => node.MicroBatchTokens),
            ShardsByLayer = nodes.Exists(node => node.ShardsByLayer),
            StartsGradientEarly = nodes.TrueForAll(node => node.StartsGradientEarly),
        };
        using var overdue = new CancellationTokenSource(TrialPatience);
        using var givingUp = overdue.Token.Register(() =>
            team.Abandon(new RankLostException("It did not end. Can these nodes reach each other on any port?"))
        );
        team.Connect(join);
        return team;
    }
}
