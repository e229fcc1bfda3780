using Akka.Actor;
using Strata.Actors.Admin;
using Strata.Actors.Generation;
using Strata.Actors.Journal;
using Strata.Actors.Learning;
using Strata.Actors.Nodes;
using Strata.Actors.Runs;
using Strata.Actors.Wire;
using Strata.Host.Dashboard;
using Strata.Host.Inputs;
using Strata.Host.Settings;
using Strata.Host.Training;
using Strata.Model.Native;
using Strata.Search.Files;
using Strata.Search.Retrieval;

namespace Strata.Host.Nodes;

/// <summary>What a node has of a run before its actors start.</summary>
/// <param name="Inputs">Null on a node that does not coordinate.</param>
/// <param name="Retriever">Null on a node that neither searches nor serves searches.</param>
internal sealed record RunMaterials(
    StrataSettings Settings, RunRecord Record, RunFolder Folder, string Token, PolicyFiles Policy, RunInputs? Inputs, IRetriever? Retriever);

/// <summary>A run's actors on this node, and what they work with. Dispose it after the actor system has ended.</summary>
internal sealed class HostedRun : IDisposable
{
    private readonly Stack<IDisposable> owned = [];
    private readonly RunMaterials materials;
    private readonly Uri address;

    /// <param name="address">This node's HTTP address.</param>
    public HostedRun(RunMaterials materials, NodePlace place, Membership membership, ComputeDevice device, Uri address)
    {
        (this.materials, this.address, Membership) = (materials, address, membership);
        var (settings, record, folder, _, _, inputs, _) = materials;
        Shelf = place.IsCluster && place.Has(Roles.Learner) ? new WeightShelf(folder.Published, new Uri(address, NodeServer.WeightsRoute), settings.Run.Staleness + 2) : null;
        var learner = place.Has(Roles.Learner) ? Learner(device) : null;
        Peers = RunActors.Start(
            membership.System, record.Id,
            place.Has(Roles.Coordinator) ? new CoordinatorSetup(settings.Run, inputs!.Questions, inputs.Evaluation, settings.Scoring, folder.Root) : null,
            learner, place.Has(Roles.Rollout) ? Rollouts(device, place, learner) : null);
        Feed = new RunFeed(Peers);
        Context = new AdminContext(membership.System, Peers, new JournalReader(membership.System, record.Id), settings.Scoring);
        Admin = membership.System.ActorOf(Props.Create<AdminActor>(Context), "admin");
#if PETABRIDGE_CMD
        Strata.Host.Admin.PetabridgeAdapter.Start(membership.System, Admin);
#endif
    }

    public string Id => materials.Record.Id;

    public string Name => materials.Folder.Name;

    public RunFeed Feed { get; }

    public AdminContext Context { get; }

    public IActorRef Admin { get; }

    public Membership Membership { get; }

    public Peers Peers { get; }

    public WeightShelf? Shelf { get; }

    public string Token => materials.Token;

    public PolicyFiles Policy => materials.Policy;

    public IRetriever? Retriever => materials.Retriever;

    /// <summary>All that another node needs to take part, or to fetch it from here.</summary>
    public RunOffer Offer(bool fromTrain) => new()
    {
        Record = materials.Record.ToHocon(),
        Folder = Path.GetFullPath(materials.Folder.Root),
        Token = Token,
        Address = address.ToString(),
        ModelFiles = { Policy.Folder.DescriptionFiles.ToDictionary(path => Path.GetFileName(path), InputFile.Sha256) },
        FromTrain = fromTrain,
    };

    public void Dispose()
    {
        while (owned.TryPop(out var resource))
            resource.Dispose();
    }

    private Workshop Learner(ComputeDevice device)
    {
        var (settings, folder) = (materials.Settings, materials.Folder);
        var saving = new SavingSettings(
            new CheckpointFolder(folder.Checkpoints, settings.CheckpointsKept), settings.CheckpointEvery, folder.Model, settings.Model.SavePrecision, settings.MergesAdapters);
        return Own(new Workshop(new PolicyFold(Policy.Folder, device, settings.LearningOn(device)), saving, Shelf, lendsCopy: settings.Run.Staleness > 0));
    }

    private RolloutSetup Rollouts(ComputeDevice device, NodePlace place, Workshop? learner)
    {
        var settings = materials.Settings;
        var config = Policy.Folder.Config with { Lora = settings.Lora };
        IPolicySource source = !place.IsCluster ? learner! : Own(new HttpPolicySource(
            Own(settings.Cluster.Protection.Client(Token)), config, device, settings.PrecisionOn(device), 2 * settings.Cluster.Silence, learner));
        var episodes = Math.Max(settings.Run.Prompts * settings.Run.Samples, materials.Inputs?.Evaluation.Count ?? int.MaxValue);
        var generator = Own(new DeviceGenerator(device, source, Policy.Text.Tokenizer, settings.Engine with { MaxEpisodes = Math.Min(settings.Engine.MaxEpisodes, episodes) }));
        return new RolloutSetup(Policy.Agent, Policy.Text, settings.Reward, generator, Retriever!, settings.Search.Searcher, settings.Sampling, settings.Run.Seed);
    }

    private T Own<T>(T resource) where T : IDisposable
    {
        owned.Push(resource);
        return resource;
    }
}
