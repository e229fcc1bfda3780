using Akka.Actor;
using Strata.Actors.Admin;
using Strata.Actors.Generation;
using Strata.Actors.Journal;
using Strata.Actors.Learning;
using Strata.Actors.Nodes;
using Strata.Actors.Runs;
using Strata.Actors.Wire;
using Strata.Host.Inputs;
using Strata.Host.Running.Reporting;
using Strata.Host.Settings;
using Strata.Host.Web;
using Strata.Host.Web.Dashboard.Explorer;
using Strata.Model.Native;
using Strata.Search.Files;

namespace Strata.Host.Running.Nodes;

/// <summary>A run's actors on this node, and what they work with. Disposing it ends the node's actor system.</summary>
internal sealed class HostedRun : IAsyncDisposable
{
    private readonly Owned owned = new();
    private readonly RunResources resources;
    private readonly RunPresence? presence;
    private readonly NodeServer server;

    /// <param name="learner">Null on a node without that role. It outlives this.</param>
    public HostedRun(
        Invocation call,
        RunResources resources,
        NodePlace place,
        Membership membership,
        NodeDevices devices,
        Workshop? learner,
        NodeServer server
    )
    {
        this.resources = resources;
        this.server = server;
        Membership = membership;
        var settings = resources.Settings;
        var record = resources.Record;
        membership.UseJournal(resources.Journal);
        presence = place.Has(Roles.Coordinator) ? new RunPresence(resources.Journal, record.Id) : null;
        Peers = RunActors.Start(
            membership.System,
            record.Id,
            place.Has(Roles.Coordinator) ? Coordinator(call.Terminal.Warn) : null,
            learner,
            place.Has(Roles.Rollout) ? Rollouts(devices, place, learner, call.Substitutes) : null
        );
        var context = new AdminContext(
            membership.System,
            Peers,
            new JournalReader(membership.System, record.Id),
            settings.Scoring
        )
        {
            Tags = settings.Tags,
        };
        var admin = membership.System.ActorOf(Props.Create<AdminActor>(context), "admin");
#if PETABRIDGE_CMD
        PetabridgeAdapter.Start(membership.System, admin);
#endif
        server.Pages.Last = null;
        server.Run = new ServedRun(record.Id, resources.Folder.Name, Token, context, admin)
        {
            Method = resources.Method,
            Prompts = new PromptReader(context.Journal, settings, resources.Method),
            Report = Path.GetFullPath(resources.Folder.Report),
            ModelFiles = Policy.Folder.DescriptionFiles,
            WeightFiles = learner?.WeightFiles,
            Retriever = resources.Retriever,
        };
    }

    public Membership Membership { get; }

    public Peers Peers { get; }

    private string Token => resources.Token;

    private PolicyFiles Policy => resources.Policy;

    /// <summary>All that another node needs to take part, or to fetch it from here.</summary>
    public RunOffer Offer(bool fromTrain) =>
        new()
        {
            Record = resources.Record.ToHocon(),
            Folder = Path.GetFullPath(resources.Folder.Root),
            Token = Token,
            Address = server.Address.ToString(),
            ModelFiles =
            {
                Policy.Folder.DescriptionFiles.ToDictionary(path => Path.GetFileName(path), InputFile.Sha256),
            },
            FromTrain = fromTrain,
            Claim = resources.Claim,
        };

    public async ValueTask DisposeAsync()
    {
        // Nothing may be taken from under actors that are still at work.
        await Membership.DisposeAsync();
        if (Membership.Offers.LastStatus is { } last && server.Run?.Feed.EndedWith(last) is { } ended)
            server.Pages.Last ??= server.Run.ViewOf(ended, from: 0) with { Groups = [] };
        server.Run = null;
        if (presence is not null)
            await presence.DisposeAsync();
        // These wait for the device, which may be in the middle of an update that the node must not stay away for.
        await Task.WhenAny(Task.Run(owned.Dispose), Task.Delay(TimeSpan.FromSeconds(2)));
    }

    private CoordinatorSetup Coordinator(Action<string> warn)
    {
        var settings = resources.Settings;
        var inputs = resources.Inputs!;
        return new CoordinatorSetup(
            settings.Run,
            inputs.Questions,
            inputs.Evaluation,
            settings.Scoring,
            resources.Folder.Root
        )
        {
            Claim = resources.Claim,
            RanksByReward = settings.Reward.IsOutside,
            EarlierNotices = () =>
                RunStanding.Read(resources.Folder, resources.Record.Id, warn)?.Notices.Select(view => view.ToNotice())
                ?? [],
        };
    }

    private RolloutSetup Rollouts(NodeDevices devices, NodePlace place, Workshop? learner, Substitutes substitutes)
    {
        var settings = devices.Sized;
        var sources = place.IsCluster ? SourcesInCluster(devices.All, learner) : learner!.Sources;
        var episodes = Math.Max(
            settings.Run.Prompts * settings.Run.Samples,
            resources.Inputs?.Evaluation.Count ?? int.MaxValue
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
                ? owned.Add(GenerationServers.ForTraining(settings, resources, sources[0]))
                : SpreadGenerator.Over([.. devices.All.Zip(sources, GeneratorOn)]);
        return new RolloutSetup(
            resources.Agent?.Running(Policy.Agent) ?? Policy.Agent,
            Policy.Text,
            settings.Reward.InProcess,
            generator,
            resources.Tools!.Retriever,
            settings.Search.Searcher,
            settings.Sampling,
            settings.Run.Seed
        )
        {
            Rewarder = resources.Rewarder,
            Credit = resources.Credit,
            Tools = resources.Tools.Toolbox,
        };
    }

    /// <summary>
    /// Each device uses its own rank's weights where it has one. Otherwise the first downloads them, and the rest copy.
    /// </summary>
    private List<IPolicySource> SourcesInCluster(DeviceSet devices, Workshop? learner)
    {
        var settings = resources.Settings;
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
            .. others.Select(other =>
                owned.Add(new CopiedPolicySource(first, other.Item, learner?.Sources[other.Index]))
            ),
        ];
    }
}
