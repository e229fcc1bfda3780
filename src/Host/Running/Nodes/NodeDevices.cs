using Strata.Actors.Learning;
using Strata.Actors.Nodes;
using Strata.Actors.Ranks;
using Strata.Actors.Wire;
using Strata.Host.Running.Sizing;
using Strata.Host.Settings;
using Strata.Host.Settings.Recipes;
using Strata.Model.Collectives;
using Strata.Model.Files;
using Strata.Model.Native;

namespace Strata.Host.Running.Nodes;

/// <summary>A node's devices, fitted to one run. Making one refuses a run that they cannot take.</summary>
internal sealed class NodeDevices
{
    private readonly MemoryPlan plan;

    public NodeDevices(DeviceSet devices, StrataSettings settings, ModelConfig model, NodePlace place)
    {
        All = devices;
        var learns = place.Has(Roles.Learner);
        var generates = place.Has(Roles.Rollout);
        if (settings.Team.Nodes > 1 && !place.IsCluster)
            throw settings.Values.Invalid("learner.nodes", "1 outside a cluster. Pass --listen and --journal for more");
        plan = new MemoryPlan(model, devices, learns, generates, learns ? settings.Team.Nodes : 1);
        // Servers have the cache, and this process only sends them its weights.
        var usesServers = settings.Generator.Urls.Count > 0;
        if (usesServers && !generates)
            throw settings.Values.Invalid("generator.urls", "empty in a process without the rollout role");
        if (usesServers && settings.Sampling.TopP < 1)
            throw settings.Values.Invalid(
                "sampling.top-p",
                "1 with --generator, since vLLM's log-probabilities include that cut"
            );
        Sized = plan.Fit(usesServers ? settings.With(GenerateElsewhere) : settings);
        Team = learns && settings.Team.Nodes > 1 ? TeamAt(place) : null;
        MemoryNote = devices.First.IsCuda && (learns || generates) ? plan.Describe(Sized) : null;
    }

    public DeviceSet All { get; }

    /// <summary>The run's settings, with a number in place of each size that is auto.</summary>
    public StrataSettings Sized { get; }

    /// <summary>Null unless this is one of several learner nodes.</summary>
    public TeamSettings? Team { get; }

    /// <summary>How GPUs' memory has been shared out; null on a CPU.</summary>
    public string? MemoryNote { get; }

    public LearningSettings Learning => Sized.LearningOn(All.First) with { DryRun = plan.DryRunOf(Sized) };

    private static void GenerateElsewhere(SettingSet values)
    {
        values.Assign("memory.max-episodes", "1", "--generator");
        values.Assign("memory.merge-adapters", "false", "--generator");
    }

    private TeamSettings TeamAt(NodePlace place)
    {
        Sized.Cluster.Protection.AllowExchange(place.Listen);
        if (!GlooGroup.IsAvailable)
            throw Sized.Values.Invalid("learner.nodes", "1 on any system but Linux x64");
        if (Sized.Team.Engine == ExchangeEngine.Nccl && (!All.First.IsCuda || Nccl.Library is null))
            throw Sized.Values.Invalid("learner.exchange", "auto or gloo on a node without GPUs and NCCL");
        return new TeamSettings(
            Nodes: Sized.Team.Nodes,
            Engine: Sized.Team.Engine,
            NetworkInterface: place.Listen.InterfaceName(),
            FewestRanks: plan.FewestRanks(Sized),
            Patience: Sized.Cluster.Silence
        );
    }
}
