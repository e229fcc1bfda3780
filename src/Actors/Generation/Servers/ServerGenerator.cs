using Strata.Actors.Wire;
using Strata.Model.Generation;
using Strata.Model.Text;

namespace Strata.Actors.Generation.Servers;

/// <summary>
/// Has generation servers write the turns, as token ids.
/// </summary>
/// <param name="offer">Null to use the weights that the servers have.</param>
/// <param name="vocabulary">The model's size, which no id may reach.</param>
internal sealed class ServerGenerator(ServerPool servers, WeightsOffer? offer, Tokenizer tokenizer, int vocabulary)
    : IGenerator,
        IDisposable
{
    private readonly int[] endTokens = [.. tokenizer.EndTokens];
    private Version current = new(Weights: null, new CancellationTokenSource());

    /// <summary>
    /// Raised when the run cannot go on. If anything listens, turns then wait and do not fail, so that no step is
    /// trained on what is left of its episodes before the run has stopped.
    /// </summary>
    public event Action<string>? Failed;

    public ServerPool Servers => servers;

    public async Task<PolicyRef> LoadAsync(PolicyRef policy)
    {
        if (offer is null)
            return policy;
        await current.Over.CancelAsync();
        var weights = await offer.NextAsync(policy);
        current = new Version(weights, new CancellationTokenSource());
        return weights.Policy;
    }

    public async Task<GeneratedTurn> GenerateAsync(GenerationRequest request)
    {
        var (weights, over) = current;
        var withEnds = request with { StopTokens = endTokens };
        try
        {
            var turn = await servers.AskAsync(
                request,
                server => server.GenerateAsync(withEnds, weights, over.Token),
                over.Token
            );
            return turn.Tokens.All(token => token >= 0 && token < vocabulary)
                ? turn
                : throw new ServerUnfitException("A generation server gave a token that the model does not have.");
        }
        catch (Exception fault) when (fault is not OperationCanceledException && Failed is not null)
        {
            // If the learner has moved on meanwhile, the probe was of other weights than the server was given.
            if (weights is not null && !await offer!.IsCurrentAsync(weights))
                throw new WeightsReclaimedException();
            for (; servers.Has(request.Episode); await Task.Delay(ServerPool.RetryDelay, over.Token))
                Failed(fault.Message);
            throw;
        }
    }

    public void Release(long episode) => servers.Release(episode);

    public void Dispose()
    {
        current.Over.Cancel();
        servers.Dispose();
        offer?.Dispose();
    }

    /// <param name="Over">Cancels the turns of these weights.</param>
    private sealed record Version(OfferedWeights? Weights, CancellationTokenSource Over);
}
