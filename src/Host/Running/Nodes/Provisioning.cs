using System.Security.Cryptography;
using System.Text;
using Strata.Actors.Nodes;
using Strata.Actors.Wire;
using Strata.Host.Inputs;
using Strata.Host.Running.Agents;
using Strata.Host.Running.Folders;
using Strata.Host.Settings;
using Strata.Host.Settings.Components;
using Strata.Host.Settings.Recipes;
using Strata.Host.Web;
using Strata.Search.Remote;
using Strata.Search.Retrieval;

namespace Strata.Host.Running.Nodes;

/// <summary>
/// Gathers what a node's roles need of the run that it was offered. A coordinator reads every input and a learner the
/// model, each checked by hash; a rollout node needs nothing of its own but the user's Python and tools.
/// </summary>
internal sealed class Provisioning(Invocation call, NodePlace place, Herald offers, RunOffer offer)
{
    private readonly RunRecord record = RunRecord.Parse("the run's settings", offer.Record);

    /// <param name="applyOwn">Lays this node's flags over the run's settings.</param>
    public StrataSettings SettingsWith(Action<SettingSet> applyOwn)
    {
        var values = record.Settings.Copy();
        var defaults = new SettingSet();
        foreach (var key in defaults.Keys.Where(SettingScopes.IsOfProcess))
            values.Adopt(defaults, key);
        applyOwn(values);
        values.Adopt(record.Settings, ToolChoice.Key);
        return call.SettingsOf(values);
    }

    /// <summary>A node runs no tools but those that its own operator has named, and they must be the run's.</summary>
    /// <param name="own">This node's flags alone.</param>
    /// <returns>Null on a node that plays no episodes.</returns>
    public async Task<ToolSource?> OpenToolsAsync(StrataSettings settings, StrataSettings own)
    {
        if (!place.Has(Roles.Rollout))
            return null;
        var isNeeded = settings.Agent.Tools is not null && settings.Values.Text(ToolChoice.SchemasKey).Length > 0;
        if (isNeeded && own.Tools.Files.Count == 0)
            throw new InvalidDataException(
                $"The run has the tools of {string.Join(" and ", settings.Tools.Files)}, and a node runs only code that "
                    + "its operator names. Start it with --tools and this machine's copies."
            );
        List<string> names = [.. ToolChoice.BuiltInsOf(settings.Values), .. isNeeded ? own.Tools.Files : []];
        var named = settings.With(values =>
            values.Assign(new Assignment(ToolChoice.Key, names, IsList: true, "--tools"))
        );
        var source = await ToolSource.OpenAsync(call, named, waits: true);
        if (
            !isNeeded
            || (
                source.Settings.Values.Agrees(record.Settings, ToolChoice.SchemasKey)
                && source.Sha256 == record.Inputs.GetValueOrDefault(ToolSource.InputName)
            )
        )
            return source;
        await source.DisposeAsync();
        throw new InvalidDataException(
            $"{string.Join(" and ", own.Tools.Files)}: not the run's tools. Copy the run's files here."
        );
    }

    /// <param name="own">This node's flags alone.</param>
    /// <param name="tools">Null on a node that plays no episodes.</param>
    public async Task<RunResources> GatherAsync(
        StrataSettings settings,
        StrataSettings own,
        ToolSource? tools,
        NodeJournal journal,
        CancellationToken cancellation
    )
    {
        var inputs = place.Has(Roles.Coordinator) ? new RunInputs(call, settings) : null;
        var (policy, hashes) = inputs is null
            ? await ModelAloneAsync(settings, cancellation)
            : (inputs.Policy, inputs.Hashes);
        var conflicts = new RunRecord(record.Id, settings.Values, hashes).Conflicts(record).ToList();
        if (conflicts.Count > 0)
            throw new InvalidDataException(
                $"This node does not fit the run: {string.Join("; ", conflicts)}. "
                    + "Give it the run's inputs and settings."
            );

        var folder = new RunFolder(offer.Folder);
        var needsFolder = place.Has(Roles.Coordinator) || place.Has(Roles.Learner);
        if (needsFolder && !folder.IsOf(record.Id))
            throw new InvalidDataException(
                $"{folder.Root}: not this run's folder here. "
                    + "Coordinators and learners must share it, under the same path."
            );
        var reward = place.Has(Roles.Rollout) ? RewardOf(settings, own) : null;
        var agent = place.Has(Roles.Rollout) ? AgentOf(settings, own) : null;
        var credit = place.Has(Roles.Rollout) ? CreditOf(settings, own) : null;
        var retriever = await RetrieverAsync(settings, inputs);
        return new RunResources(
            settings,
            record,
            folder,
            journal.Open(settings.Cluster.Journal),
            offer.Claim,
            offer.Token,
            policy,
            inputs,
            retriever
        )
        {
            Agent = await AgentHost.OpenAsync(agent, policy.Text.Tokenizer, cancellation),
            Tools = tools is null ? null : new RolloutTools(call, tools, policy, retriever!),
            Rewarder = reward?.Open(RewardSource.Log),
            Credit = credit is null ? null : await credit.OpenAsync(cancellation),
        };
    }

    /// <summary>A node runs no code but what its own operator has named, whatever the run asks for.</summary>
    private RewardSource RewardOf(StrataSettings settings, StrataSettings own)
    {
        if (settings.Reward.File is { } wanted && own.Reward.File != wanted)
            throw new InvalidDataException(
                $"The run's reward is {record.Settings.Text(RewardChoice.Key)}, and a node runs only code that its "
                    + "operator names. Start it with --reward and this machine's copy of that file."
            );
        var source = new RewardSource(call, settings.Reward);
        return source.Function?.Sha256 == record.Inputs.GetValueOrDefault(RewardSource.InputName)
            ? source
            : throw new InvalidDataException(
                $"{source.Function?.Path}: not the run's reward. Copy the run's file here."
            );
    }

    /// <inheritdoc cref="RewardOf"/>
    private AgentSource? AgentOf(StrataSettings settings, StrataSettings own)
    {
        if (settings.Agent.Outside is not null && own.Agent.Outside is null)
            throw new InvalidDataException(
                $"The run's agent is \"{record.Settings.Text(OutsideAgentChoice.Key)}\", and a node runs only code that "
                    + "its operator names. Start it with --agent and that command, or this machine's copy of that file."
            );
        var source = AgentSource.Of(settings);
        return source?.Sha256 == record.Inputs.GetValueOrDefault(AgentSource.InputName)
            ? source
            : throw new InvalidDataException(
                $"\"{source?.Choice.Command}\" is not the run's agent. Give the run's command, or a copy of its file."
            );
    }

    /// <inheritdoc cref="RewardOf"/>
    private CreditSource CreditOf(StrataSettings settings, StrataSettings own)
    {
        if ((settings.Credit.Strata, settings.Credit.Advantages) != (own.Credit.Strata, own.Credit.Advantages))
            throw new InvalidDataException(
                $"The run has the functions of {string.Join(" and ", settings.Credit.Files)}, and a node runs only code that "
                    + "its operator names. Start it with --advantage or --strata, and this machine's copies."
            );
        var source = new CreditSource(call, settings);
        return source.Sha256 == record.Inputs.GetValueOrDefault(CreditSource.InputName)
            ? source
            : throw new InvalidDataException(
                $"{string.Join(" and ", settings.Credit.Files)}: not the run's functions. Copy the run's files here."
            );
    }

    /// <summary>A learner reads the model itself. A rollout node is sent its files, each checked as it comes.</summary>
    private async Task<(PolicyFiles Policy, IReadOnlyDictionary<string, string> Hashes)> ModelAloneAsync(
        StrataSettings settings,
        CancellationToken cancellation
    )
    {
        if (!place.Has(Roles.Learner))
            return (
                new PolicyFiles(settings, await FetchModelAsync(settings, cancellation)),
                new Dictionary<string, string>()
            );
        var policy = new PolicyFiles(settings);
        return (policy, new Dictionary<string, string> { ["model"] = RunInputs.HashOf(policy, cancellation) });
    }

    private async Task<IRetriever?> RetrieverAsync(StrataSettings settings, RunInputs? inputs)
    {
        if (inputs is null && !place.Has(Roles.Rollout))
            return null;
        var isRunsOwn = SettingFlag.SearchSources.All(source => settings.Values.Agrees(record.Settings, source.Key));
        if (inputs is null && isRunsOwn && settings.Search.Retriever.Length == 0)
            return new HttpRetriever(
                offer.Address,
                settings.Search.Timeout,
                settings.Cluster.Protection.Client(offer.Token, new ToLiveCoordinator(offers))
            );

        var source = inputs?.Search ?? new SearchSource(call, settings);
        var usesRetriever = settings.Search.Retriever.Length > 0 || record.Settings.Text("search.retriever").Length > 0;
        if (source.Identity != record.Inputs["search"] && !usesRetriever)
            throw new InvalidDataException(
                "This node's corpus or index is not the run's. Give it the same one, or none."
            );
        // A node may well start during an outage, so it does not check a server; train has.
        return await source.OpenAsync(call, checkServer: false);
    }

    private async Task<string> FetchModelAsync(StrataSettings settings, CancellationToken cancellation)
    {
        static string Hash(byte[] bytes) => Convert.ToHexStringLower(SHA256.HashData(bytes));
        var folder = UserCache.PathOf(
            "models",
            Hash(Encoding.UTF8.GetBytes(string.Concat(offer.ModelFiles.Select(file => file.Key + file.Value).Order())))[
                ..32
            ]
        );
        using var client = settings.Cluster.Protection.Client(offer.Token);
        foreach (var (name, sha256) in offer.ModelFiles)
        {
            var bytes = await client.GetByteArrayAsync(
                new Uri(new Uri(offer.Address), NodeServer.ModelRoute + name),
                cancellation
            );
            UserCache.Put(
                Path.Combine(folder, Path.GetFileName(name)),
                Hash(bytes) == sha256 ? bytes : throw new HttpRequestException($"{name} has the wrong hash.")
            );
        }
        return folder;
    }

    /// <summary>
    /// Sends each search to whichever node last offered the run, so that it outlives any one of them.
    /// </summary>
    private sealed class ToLiveCoordinator(Herald offers) : DelegatingHandler
    {
        protected override Task<HttpResponseMessage> SendAsync(
            HttpRequestMessage request,
            CancellationToken cancellationToken
        )
        {
            request.RequestUri = new Uri(new Uri(offers.LatestOffer!.Address), request.RequestUri!.PathAndQuery);
            return base.SendAsync(request, cancellationToken);
        }
    }
}
