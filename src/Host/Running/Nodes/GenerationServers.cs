using System.Security.Cryptography;
using System.Text;
using Strata.Actors.Generation;
using Strata.Actors.Generation.Servers;
using Strata.Actors.Nodes;
using Strata.Host.Inputs;
using Strata.Host.Settings;
using Strata.Host.Settings.Components;
using Strata.Search.Questions;

namespace Strata.Host.Running.Nodes;

/// <summary>From <c>--generator</c> to a generator.</summary>
internal static class GenerationServers
{
    /// <summary>Refuses a server that does not answer, before any work.</summary>
    public static async Task CheckAsync(StrataSettings settings, NodePlace place, CancellationToken cancellation)
    {
        foreach (var url in settings.Generator.Urls.Where(_ => place.Has(Roles.Rollout)))
        {
            using var client = ClientOf(url, settings.Generator);
            try
            {
                var models = await client.ModelsAsync(cancellation);
                if (settings.Generator.Model.Length > 0 && !models.Contains(settings.Generator.Model))
                    throw settings.Values.Invalid(
                        "generator.model",
                        $"one that {client.Name} has: {string.Join(", ", models.Take(10))}"
                    );
            }
            catch (Exception failure) when (failure is ServerAwayException or ServerUnfitException)
            {
                throw new InvalidDataException($"{failure.Message} Start the server, or correct --generator.", failure);
            }
        }
    }

    /// <param name="folder">Where each version of the weights is put for the servers.</param>
    public static ServerGenerator ForTraining(
        StrataSettings settings,
        PolicyFiles policy,
        IPolicySource source,
        string folder
    )
    {
        var prompt = policy.Agent.Begin(new Question("probe", "Who wrote Emma?", Answers: [], Source: "", Prompt: []));
        var probe = new ProbeSettings(
            [.. prompt.PromptTokens],
            settings.Sampling.Temperature,
            settings.Generator.MaxDrift
        );
        // Named after the servers, so that a restart clears what a crash has left, and nothing of another node's.
        var servers = Encoding.UTF8.GetBytes($"{Environment.MachineName} {string.Join(' ', settings.Generator.Urls)}");
        var own = Path.Combine(folder, $"for-servers-{Convert.ToHexStringLower(SHA256.HashData(servers))[..12]}");
        var offer = new WeightsOffer(policy.Folder, source, own);
        return new ServerGenerator(
            PoolOf(settings.Generator, probe),
            offer,
            policy.Text.Tokenizer,
            policy.Folder.Config.Vocabulary
        );
    }

    public static async Task<IGenerator> ForEvaluationAsync(
        StrataSettings settings,
        PolicyFiles policy,
        Owned owned,
        CancellationToken cancellation
    )
    {
        await CheckAsync(settings, NodePlace.Alone, cancellation);
        var servers = PoolOf(settings.Generator, probe: null);
        return ChatModel.IsUsedBy(settings)
            ? owned.Add(new ChatGenerator(servers, policy.Text.Tokenizer))
            : owned.Add(
                new ServerGenerator(servers, offer: null, policy.Text.Tokenizer, policy.Folder.Config.Vocabulary)
            );
    }

    private static CompletionClient ClientOf(Uri url, GeneratorChoice choice) =>
        new(url, choice.Timeout, GeneratorChoice.Key);

    private static ServerPool PoolOf(GeneratorChoice choice, ProbeSettings? probe)
    {
        GenerationServer ServerAt(Uri url) =>
            new(ClientOf(url, choice), choice.Model, probe is null ? null : new DriftProbe(probe));
        var servers = new ServerPool([.. choice.Urls.Select(ServerAt)]);
        servers.Warned += text => Serilog.Log.Warning("{Text}", text);
        return servers;
    }
}
