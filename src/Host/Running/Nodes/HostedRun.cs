using Akka.Actor;
using Strata.Actors.Admin;
using Strata.Actors.Generation;
using Strata.Actors.Journal;
using Strata.Actors.Learning;
using Strata.Actors.Nodes;
using Strata.Actors.Runs;
using Strata.Actors.Wire;
using Strata.Host.Inputs;
using Strata.Host.Settings;
using Strata.Host.Web;
using Strata.Model.Native;
using Strata.Search.Files;

namespace Strata.Host.Running.Nodes;

/// <summary>A run's actors on this node, and what they work with. Disposing it ends the node's actor system.</summary>
internal sealed class HostedRun : IAsyncDisposable
{
    private readonly Owned owned = new();
    private readonly RunMaterials materials;
    private readonly RunPresence? presence;
    private readonly NodeServer server;

    /// <param name="learner">Null on a node without that role. It outlives this.</param>
    public HostedRun(
        Invocation call,
        RunMaterials materials,
        NodePlace place,
        Membership membership,
        NodeDevices devices,
        Workshop? learner,
        NodeServer server
    )
    {
        this.materials = materials;
        this.server = server;
        Membership = membership;
        var settings = materials.Settings;
        var record = materials.Record;
        membership.UseJournal(materials.Journal);
        presence = place.Has(Roles.Coordinator) ? new RunPresence(materials.Journal, record.Id) : null;
        Peers = RunActors.Start(
            membership.System,
            record.Id,
            place.Has(Roles.Coordinator) ? Coordinator() : null,
            learner,
            place.Has(Roles.Rollout) ? Rollouts(devices, place, learner, call.Substitutes) : null
        );
        var context = new AdminContext(
            membership.System,
            Peers,
            new JournalReader(membership.System, record.Id),
            settings.Scoring
        );
        var admin = membership.System.ActorOf(Props.Create<AdminActor>(context), "admin");
#if PETABRIDGE_CMD
        PetabridgeAdapter.Start(membership.System, admin);
#endif
        server.Run = new ServedRun(record.Id, materials.Folder.Name, Token, context, admin)
        {
            ModelFiles = Policy.Folder.DescriptionFiles,
            Shelf = learner?.Shelf,
            Retriever = materials.Retriever,
        };
    }

    public Membership Membership { get; }

    public Peers Peers { get; }

    private string Token => materials.Token;

    private PolicyFiles Policy => materials.Policy;

    /// <summary>All that another node needs to take part, or to fetch it from here.</summary>
    public RunOffer Offer(bool fromTrain) =>
        new()
        {
            Record = materials.Record.ToHocon(),
            Folder = Path.GetFullPath(materials.Folder.Root),
            Token = Token,
            Address = server.Address.ToString(),
            ModelFiles =
            {
                Policy.Folder.DescriptionFiles.ToDictionary(path => Path.GetFileName(path), InputFile.Sha256),
            },
            FromTrain = fromTrain,
            Claim = materials.Claim,
        };

    public async ValueTask DisposeAsync()
    {
        // Nothing may be taken from under actors that are still at work.
        await Membership.DisposeAsync();
        server.Run = null;
        if (presence is not null)
            await presence.DisposeAsync();
        // These wait for the device, which may be in the middle of an update that the node must not stay away for.
        await Task.WhenAny(Task.Run(owned.Dispose), Task.Delay(TimeSpan.FromSeconds(2)));
    }

    private CoordinatorSetup Coordinator()
    {
        var settings = materials.Settings;
        var inputs = materials.Inputs!;
        return new CoordinatorSetup(
            settings.Run,
            inputs.Questions,
            inputs.Evaluation,
            settings.Scoring,
            materials.Folder.Root
        )
        {
            Claim = materials.Claim,
            RanksByReward = settings.Reward.IsOutside,
        };
    }

    private RolloutSetup Rollouts(NodeDevices devices, NodePlace place, Workshop? learner, Substitutes substitutes)
    {
        var settings = devices.Sized;
        var sources = place.IsCluster ? SourcesInCluster(devices.All, learner) : learner!.Sources;
        var episodes = Math.Max(
            settings.Run.Prompts * settings.Run.Samples,
            materials.Inputs?.Evaluation.Count ?? int.MaxValue
        );
        var engine = settings.Memory.Engine with
        {
            MaxEpisodes = Math.Min(settings.Memory.Engine.MaxEpisodes, episodes),
        };
        IGenerator GeneratorOn(ComputeDevice device, IPolicySource source) =>
            substitutes.Generator?.Invoke(source)
            ?? owned.Add(new DeviceGenerator(device, source, Policy.Text.Tokenizer, engine));
        var generator =
            settings.Generator.Urls.Count > 0
                ? owned.Add(GenerationServers.ForTraining(settings, Policy, sources[0], materials.Folder.Published))
                : SpreadGenerator.Over([.. devices.All.Zip(sources, GeneratorOn)]);
        return new RolloutSetup(
            Policy.Agent,
            Policy.Text,
            settings.Reward.InProcess,
            generator,
            materials.Retriever!,
            settings.Search.Searcher,
            settings.Sampling,
            settings.Run.Seed
        )
        {
            Rewarder = materials.Rewarder,
        };
    }

    /// <summary>
    /// Each device borrows from its own rank where it can. Otherwise the first fetches, and the rest copy.
    /// </summary>
    private List<IPolicySource> SourcesInCluster(DeviceSet devices, Workshop? learner)
    {
        var settings = materials.Settings;
        var first = owned.Add(
            new HttpPolicySource(
                owned.Add(settings.Cluster.Protection.Client(Token)),
                Policy.Folder.Config with
                {
                    Lora = settings.Learning.Lora,
                },
                devices.First,
                settings.PrecisionOn(devices.First),
                2 * settings.Cluster.Silence,
                learner
            )
        );
        var others = devices.Index().Skip(1);
        return
        [
            first,
            .. others.Select(other => owned.Add(new PolicyCopy(first, other.Item, learner?.Sources[other.Index]))),
        ];
    }
}
