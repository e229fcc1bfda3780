using Strata.Actors.Crediting;
using Strata.Actors.Journal;
using Strata.Host.Inputs;
using Strata.Host.Running.Agents;
using Strata.Host.Running.Folders;
using Strata.Host.Running.Reporting;
using Strata.Host.Settings;
using Strata.Host.Settings.Components;
using Strata.Host.Web.Dashboard.Explorer;
using Strata.Search.Retrieval;
using Strata.Search.Rewards.Outside;

namespace Strata.Host.Running.Nodes;

/// <summary>What a node has of a run before its actors start.</summary>
/// <param name="Inputs">Null on a node that does not coordinate.</param>
/// <param name="Retriever">Null on a node that neither searches nor serves searches.</param>
internal sealed record RunResources(
    StrataSettings Settings,
    RunRecord Record,
    RunFolder Folder,
    JournalLocation Journal,
    string Claim,
    string Token,
    PolicyFiles Policy,
    RunInputs? Inputs,
    IRetriever? Retriever
)
{
    /// <summary>Null unless the reward is an outside one and this node may play episodes.</summary>
    public Rewarder? Rewarder { get; init; }

    /// <summary>Null unless the run has functions for strata or advantages and this node may play episodes.</summary>
    public CreditRule? Credit { get; init; }

    /// <summary>Null on a node that plays no episodes.</summary>
    public RolloutTools? Tools { get; init; }

    /// <summary>Null unless the agent is an outside one and this node may play episodes.</summary>
    public AgentHost? Agent { get; init; }

    public MethodName Method => new(Settings.Scoring, Record.Settings.Text(CreditChoice.Key));

    /// <summary>For a node that coordinates, and so has the run's folder.</summary>
    public RunReporter NewReporter(Action<string> warn)
    {
        var journal = new JournalReader(Journal, Record.Id, warn: _ => { });
        return new RunReporter(Record.Id, Folder, new RunReport(Folder.Name, journal, Settings, Method), warn);
    }
}
