using Strata.Model.Generation;

namespace Strata.Actors.Generation.Servers;

/// <summary>A server's weights are not those that it was given and has acknowledged.</summary>
internal sealed class StaleWeightsException(string message) : Exception(message);

/// <summary>One server, and what it is known to hold. No turn comes from it until that has been proved.</summary>
/// <param name="model">Its name for the base model; empty for the first that it lists.</param>
/// <param name="probe">Null if it is never given weights.</param>
internal sealed class GenerationServer(CompletionClient client, string model, DriftProbe? probe) : IDisposable
{
    private static readonly TimeSpan Rest = TimeSpan.FromSeconds(2);
    private readonly SemaphoreSlim preparing = new(1);
    private volatile Holding? holding;
    private long awayUntil;

    /// <summary>Whether it has just failed, so that another should be tried first.</summary>
    public bool IsAway => Environment.TickCount64 < Interlocked.Read(ref awayUntil);

    /// <param name="weights">Null to use whatever it serves.</param>
    public Task<GeneratedTurn> GenerateAsync(
        GenerationRequest request,
        OfferedWeights? weights,
        CancellationToken cancellation
    ) => UseAsync(weights, name => client.CompleteAsync(name, weights?.Name, request, cancellation), cancellation);

    public Task<ChatReply> ChatAsync(ChatRequest request, CancellationToken cancellation) =>
        UseAsync(weights: null, name => client.ChatAsync(name, request, cancellation), cancellation);

    public void Dispose() => client.Dispose();

    private async Task<T> UseAsync<T>(
        OfferedWeights? weights,
        Func<string, Task<T>> askModel,
        CancellationToken cancellation
    )
    {
        var used = await PrepareAsync(weights, cancellation);
        try
        {
            var answer = await askModel(used.Model);
            // It may have been restarted, with its first weights, without any call failing.
            if (used.TellsVersion && await client.VersionAsync(cancellation) != weights!.Name)
                throw new ServerAwayException($"{client.Name} no longer has the weights that it was given.");
            return answer;
        }
        catch (ServerAwayException)
        {
            // Many turns fail together. Only the first makes it load again.
            if (ReferenceEquals(Interlocked.CompareExchange(ref holding, null, used), used))
                NoteAway();
            throw;
        }
    }

    private void NoteAway() =>
        Interlocked.Exchange(ref awayUntil, Environment.TickCount64 + (long)Rest.TotalMilliseconds);

    private async Task<Holding> PrepareAsync(OfferedWeights? weights, CancellationToken cancellation)
    {
        await preparing.WaitAsync(cancellation);
        try
        {
            if (holding is { } known && known.Weights == weights)
                return known;
            if (IsAway)
                throw new ServerAwayException($"{client.Name} is away.");
            holding = null;
            return holding = await LoadAsync(weights, cancellation);
        }
        catch (ServerAwayException) when (!IsAway)
        {
            NoteAway();
            throw;
        }
        finally
        {
            preparing.Release();
        }
    }

    private async Task<Holding> LoadAsync(OfferedWeights? weights, CancellationToken cancellation)
    {
        var listed = await client.ModelsAsync(cancellation);
        var name = model.Length > 0 ? model : listed[0];
        if (weights is null)
            return new Holding(Weights: null, name, TellsVersion: false);

        if (weights.AreAdapters)
        {
            foreach (
                var earlier in listed
                    .Skip(1)
                    .Where(other => other.StartsWith(OfferedWeights.Prefix, StringComparison.Ordinal))
            )
                await client.UnloadAdapterAsync(earlier, cancellation);
            await client.LoadAdapterAsync(name = weights.Name, weights.Folder, cancellation);
        }
        else
        {
            await client.ReloadAsync(weights.Folder, weights.Name, cancellation);
        }
        var fault = await probe!.ExamineAsync(weights.Weights, turn =>
            client.CompleteAsync(name, weights.Name, turn, cancellation)
        );
        var version = weights.AreAdapters ? null : await client.VersionAsync(cancellation);
        if (version is not null && version != weights.Name)
            throw new ServerAwayException($"{client.Name} has lost the weights that it was given.");
        return fault is null
            ? new Holding(weights, name, TellsVersion: version is not null)
            : throw new StaleWeightsException(
                $"{client.Name} has stale weights: it acknowledged version {weights.Policy.Version}, but {fault}. "
                    + "Restart it, with the run's model; vLLM also needs --logprobs-mode processed_logprobs."
            );
    }

    private sealed record Holding(OfferedWeights? Weights, string Model, bool TellsVersion);
}
