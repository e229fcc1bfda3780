using Akka.Actor;
using Strata.Actors.Admin;
using Strata.Actors.Generation;
using Strata.Actors.Journal;
using Strata.Actors.Learning;
using Strata.Actors.Nodes;
using Strata.Actors.Runs;
using Strata.Actors.Wire;
using Strata.Host.CommandLine;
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
    StrataSettings Settings,
    RunRecord Record,
    RunFolder Folder,
    JournalLocation Journal,
    string Claim,
    string Token,
    PolicyFiles Policy,
    RunInputs? Inputs,
    IRetriever? Retriever);

/// <summary>A run's actors on this node, and what they work with. Dispose it after the actor system has ended.</summary>
internal sealed class HostedRun : IAsyncDisposable
{
    private readonly Stack<IDisposable> owned = [];
    private readonly RunMaterials materials;
    private readonly RunPresence? presence;
    private readonly Uri address;

    /// <param name="learner">Null on a node without that role. It outlives this.</param>
    /// <param name="address">This node's HTTP address.</param>
    public HostedRun(
        Invocation call, RunMaterials materials, NodePlace place, Membership membership, ComputeDevice device,
        Workshop? learner, Uri address)
    {
        this.materials = materials;
        this.address = address;
        Membership = membership;
        Shelf = learner?.Shelf;
        var (settings, record) = (materials.Settings, materials.Record);
        membership.UseJournal(materials.Journal);
        presence = place.Has(Roles.Coordinator) ? new RunPresence(materials.Journal, record.Id) : null;
        Peers = RunActors.Start(
            membership.System, record.Id,
            place.Has(Roles.Coordinator) ? Coordinator() : null,
            learner, place.Has(Roles.Rollout) ? Rollouts(device, place, learner, call.Substitutes) : null);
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
        Claim = materials.Claim,
    };

    public async ValueTask DisposeAsync()
    {
        if (presence is not null)
            await presence.DisposeAsync();
        // These wait for the device, which may be in the middle of an update that the node must not stay away for.
        await Task.WhenAny(Task.Run(DisposeOwned), Task.Delay(TimeSpan.FromSeconds(2)));
    }

    private void DisposeOwned()
    {
        while (owned.TryPop(out var resource))
            resource.Dispose();
    }

    private CoordinatorSetup Coordinator()
    {
        var (settings, inputs) = (materials.Settings, materials.Inputs!);
        return new CoordinatorSetup(settings.Run, inputs.Questions, inputs.Evaluation, settings.Scoring, materials.Folder.Root)
        {
            Claim = materials.Claim,
        };
    }

    private RolloutSetup Rollouts(ComputeDevice device, NodePlace place, Workshop? learner, Substitutes substitutes)
    {
        var settings = materials.Settings;
        var config = Policy.Folder.Config with { Lora = settings.Lora };
        IPolicySource source = !place.IsCluster ? learner! : Own(new HttpPolicySource(
            Own(settings.Cluster.Protection.Client(Token)), config, device, settings.PrecisionOn(device), 2 * settings.Cluster.Silence, learner));
        var episodes = Math.Max(settings.Run.Prompts * settings.Run.Samples, materials.Inputs?.Evaluation.Count ?? int.MaxValue);
        var engine = settings.Engine with { MaxEpisodes = Math.Min(settings.Engine.MaxEpisodes, episodes) };
        var generator = substitutes.Generator?.Invoke(source) ?? Own(new DeviceGenerator(device, source, Policy.Text.Tokenizer, engine));
        return new RolloutSetup(Policy.Agent, Policy.Text, settings.Reward, generator, Retriever!, settings.Search.Searcher, settings.Sampling, settings.Run.Seed);
    }

    private T Own<T>(T resource) where T : IDisposable
    {
        owned.Push(resource);
        return resource;
    }
}
