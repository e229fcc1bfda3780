using Akka.Actor;
using Akka.Cluster;
using Strata.Actors.Admin;
using Strata.Actors.Learning;
using Strata.Host.Web.Dashboard;
using Strata.Host.Web.Dashboard.Explorer;
using Strata.Search.Retrieval;

namespace Strata.Host.Web;

/// <summary>What a node's routes need of the run that it is hosting.</summary>
/// <param name="Admin">The actor that carries out admin commands.</param>
internal sealed record ServedRun(string Id, string Name, string Token, AdminContext Context, IActorRef Admin)
{
    public RunFeed Feed { get; } = new(Context.Peers);

    public required MethodName Method { get; init; }

    public required PromptReader Prompts { get; init; }

    /// <summary>The path of the report in the run's folder.</summary>
    public required string Report { get; init; }

    /// <summary>The model's configuration and tokenizer, for rollout nodes to fetch.</summary>
    public required IReadOnlyList<string> ModelFiles { get; init; }

    public required WeightShelf? WeightFiles { get; init; }

    public required IRetriever? Retriever { get; init; }

    public bool IsUp => Cluster.Get(Context.System).SelfMember.Status == MemberStatus.Up;

    public RunView ViewOf(RunFeed.Snapshot snapshot, int from) =>
        RunView.Of(Name, snapshot, from, Method) with
        {
            Report = Report,
        };
}
