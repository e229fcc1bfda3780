using Strata.Actors.Wire;
using Strata.Model.Generation;
using Strata.Model.Text;
using Strata.Search.Remote;

namespace Strata.Actors.Generation.Servers;

/// <summary>Has generation servers write the turns, as token ids.</summary>
internal sealed class ServerGenerator : IGenerator, IDisposable
{
    private readonly ServerPool pool;
    private readonly Dictionary<GenerationServer, ServerWeights> holdings;
    private readonly int[] endTokens;
    private readonly int vocabulary;
    private Version current = new(new ExpectedWeights(Tensors: null), new CancellationTokenSource());

    /// <param name="vocabulary">The model's size, which no id may reach.</param>
    public ServerGenerator(ServerPool pool, ProbeSettings probe, Tokenizer tokenizer, int vocabulary)
    {
        this.pool = pool;
        this.vocabulary = vocabulary;
        endTokens = [.. tokenizer.EndTokens];
        holdings = pool.Servers.ToDictionary(
            server => server,
            server => new ServerWeights(server, new WeightsCheck(server, probe))
        );
        var oneToken = new GenerationRequest(Episode: 0, probe.Context, MaxTokens: 1, Sampling.Greedy, Seed: 0, []);
        foreach (var server in pool.Servers)
            server.Service.Probe = token => TurnOnAsync(server, oneToken, isFirstTurn: true, current, token);
    }

    /// <summary>For training. Without it the servers keep the weights that they have.</summary>
    public WeightsOffer? Offer { get; init; }

    /// <summary>For evaluation: the weights that the servers should have.</summary>
    public ExpectedWeights Expected
    {
        init => current = current with { Weights = value };
    }

    public IEnumerable<ServiceHealth> Healths => pool.Servers.Select(server => server.Service.Health);

    public async Task<PolicyRef> LoadAsync(PolicyRef policy)
    {
        if (Offer is null)
            return policy;
        await current.Over.CancelAsync();
        current = new Version(await Offer.NextAsync(policy), new CancellationTokenSource());
        return current.Weights.Offered!.Policy;
    }

    public async Task<GeneratedTurn> GenerateAsync(GenerationRequest request)
    {
        var version = current;
        var isFirstTurn = !pool.Has(request.Episode);
        var withEnds = request with { StopTokens = endTokens };
        try
        {
            var turn = await pool.AskAsync(
                request,
                (server, token) => TurnOnAsync(server, withEnds, isFirstTurn, version, token),
                version.Over.Token
            );
            return turn.Tokens.All(token => token >= 0 && token < vocabulary)
                ? turn
                : throw new ServiceBrokenException("A generation server gave a token that the model does not have.");
        }
        catch (Exception fault) when (fault is not (OperationCanceledException or CallFailedException))
        {
            // The learner may have freed the tensors that a probe was to be scored with.
            if (!await version.Weights.AreCurrentAsync())
                throw new WeightsReclaimedException();
            throw;
        }
    }

    public void Release(long episode) => pool.Release(episode);

    public void Dispose()
    {
        current.Over.Cancel();
        using var brief = new CancellationTokenSource(2 * WeightSync.LastWordsTime);
        Task.WhenAll(holdings.Values.Select(holding => Task.Run(() => holding.ReleaseAsync(brief.Token))))
            .ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing)
            .GetAwaiter()
            .GetResult();
        pool.Dispose();
        Offer?.Dispose();
    }

    private Task<GeneratedTurn> TurnOnAsync(
        GenerationServer server,
        GenerationRequest request,
        bool isFirstTurn,
        Version version,
        CancellationToken cancellation
    ) => holdings[server].GenerateAsync(request, isFirstTurn, version.Weights, version.Over.Token, cancellation);

    /// <param name="Over">Cancels the turns of these weights.</param>
    private sealed record Version(ExpectedWeights Weights, CancellationTokenSource Over);
}
