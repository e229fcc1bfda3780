using Strata.Actors.Generation.Servers;
using Strata.Host.Inputs;
using Strata.Host.Settings;
using Strata.Host.Settings.Components;
using Strata.Search.Files;
using Strata.Search.Remote;

namespace Strata.Host.Running.Nodes;

/// <summary>
/// Refuses, before any work, a generation server that does not answer, does not fit, or is someone else's.
/// </summary>
internal static class ServerAdmission
{
    private static string Locks => UserCache.PathOf("servers");

    public static ServerUser UserFor(string run) => ServerUser.Of(run, $"{Environment.MachineName} {Locks}");

    /// <returns>Keeps other runs on this machine off the servers, until it is disposed.</returns>
    public static async Task<IDisposable> ForTrainingAsync(Invocation call, StrataSettings settings, string run)
    {
        foreach (var state in await StatesAsync(call, settings))
        {
            var trainsAdapters = settings.Learning.Lora is not null;
            if (state.ObjectionTo(UserFor(run), trainsAdapters, hasGivenBefore: false) is { } objection)
                throw new InvalidDataException(objection);
        }
        return Lock(settings.Generator);
    }

    /// <inheritdoc cref="ForTrainingAsync"/>
    public static IDisposable Lock(GeneratorChoice choice)
    {
        var locks = new Owned();
        foreach (var url in choice.Urls)
        {
            var name = Uri.EscapeDataString(
                $"{(url.IsLoopback ? "localhost" : url.Host)}:{url.Port}{url.AbsolutePath}"
            );
            if (FileLock.Try(Path.Combine(Locks, $"{name}.lock")) is { } held)
            {
                locks.Add(held);
                continue;
            }
            locks.Dispose();
            throw new InvalidDataException(
                $"{url.AbsoluteUri.TrimEnd('/')} is in use by another run or node, and each needs servers of its own. "
                    + "Stop that one, or correct --generator."
            );
        }
        return locks;
    }

    public static async Task<List<ServerState>> StatesAsync(Invocation call, StrataSettings settings)
    {
        var states = new List<ServerState>();
        foreach (var url in settings.Generator.Urls)
        {
            using var server = GenerationServers.ServerAt(url, settings.Generator, call.Terminal.Warn);
            try
            {
                states.Add(
                    await server.Service.TryAsync(
                        token => ServerState.ReadAsync(server.Client, token),
                        call.Interrupted
                    )
                );
            }
            catch (IOException failure) when (failure is CallFailedException or ServiceBrokenException)
            {
                throw new InvalidDataException($"{failure.Message} Start the server, or correct --generator.", failure);
            }
            RequireFit(states[^1], settings);
        }
        return states;
    }

    private static void RequireFit(ServerState state, StrataSettings settings)
    {
        var wanted = settings.Generator.Model;
        var model = state.Models.FirstOrDefault(listed => wanted.Length == 0 || listed.Name == wanted)
            ?? throw settings.Values.Invalid(
                "generator.model",
                $"one that {state.Server} has: {string.Join(", ", state.Models.Take(10).Select(listed => listed.Name))}"
            );
        // By chat the limits are only estimates, and an episode that outgrows the server ends unanswered.
        if (model.MaxTokens < settings.Episode.SequenceTokens && !ChatModel.IsUsedBy(settings))
            throw new InvalidDataException(
                $"{state.Server} takes {model.MaxTokens} tokens a request, but episode.sequence-tokens is "
                    + $"{settings.Episode.SequenceTokens}. Restart it with a --max-model-len of at least that, or lower the setting."
            );
    }
}
