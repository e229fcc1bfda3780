using Strata.Model.Generation;
using Strata.Search.Remote;

namespace Strata.Actors.Generation.Servers;

/// <summary>Shows by its log-probabilities whether one server has the weights that it should.</summary>
internal sealed class WeightsCheck(GenerationServer server, ProbeSettings settings)
{
    private const int OwnTurns = 4;

    /// <summary>More than rounding could make of a log-probability that the server has not changed at all.</summary>
    private const double PlainChange = 1e-2;

    private (ExpectedWeights Weights, float[] Served, float[] Own)? lastPassed;
    private (float[] Served, float[] Own)? lastChanged;
    private RealContextCheck firstTurns = new();
    private RealContextCheck laterTurns = new();

    /// <summary>The server may now have another base model.</summary>
    public void Forget() => (firstTurns, laterTurns) = (new(), new());

    /// <summary>Once for each version of the weights that the server is given, always on the same prompt.</summary>
    /// <exception cref="ServiceBrokenException">The server does not have them.</exception>
    public async Task OnOwnPromptAsync(ExpectedWeights weights, string model, CancellationToken cancellation)
    {
        if (weights.Offered is null || ReferenceEquals(lastPassed?.Weights, weights))
            return;
        var probe = await OwnProbeAsync(model, cancellation);
        var own = await probe.ScoreAsync(weights.Tensors!);
        await RequireAsync(weights, FaultIn(probe.Served, own) ?? StalenessOf(probe.Served, own));
        lastPassed = (weights, probe.Served, own);
    }

    /// <summary>Whether it repeats, bit for bit, what it wrote when it had just been given these weights.</summary>
    public async Task<bool> IsUnchangedAsync(ExpectedWeights weights, string model, CancellationToken cancellation)
    {
        var isUnchanged =
            lastPassed is var (passed, served, _)
            && ReferenceEquals(passed, weights)
            && (await OwnProbeAsync(model, cancellation)).Served.SequenceEqual(served);
        lastPassed = isUnchanged ? lastPassed : null;
        return isUnchanged;
    }

    /// <summary>
    /// Once for episodes' first turns, and once for later ones, where a search agent makes its choices.
    /// </summary>
    /// <exception cref="ServiceBrokenException">The server does not have them.</exception>
    public Task OnRealContextsAsync(
        GenerationRequest request,
        bool isFirstTurn,
        ExpectedWeights weights,
        string model,
        CancellationToken cancellation
    )
    {
        CallFailedException? refusal = null;
        async Task<GeneratedTurn?> WriteAsync(GenerationRequest turn, string salt)
        {
            try
            {
                return await CompleteAsync(model, salt, turn with { StopStrings = request.StopStrings }, cancellation);
            }
            catch (CallFailedException failure) when (failure is { Blame: Blame.Unknown, IsSilence: false })
            {
                // A context that the server cannot take must not hold up the others.
                refusal = failure;
                return null;
            }
        }
        async Task ExamineAsync(List<GenerationRequest> requests)
        {
            var contexts = requests.Select(real => real.Context);
            var maxTokens = requests.Min(real => real.MaxTokens);
            var probe = await DriftProbe.TakeAsync(contexts, settings.Temperature, WriteAsync, maxTokens);
            if (probe.Served.Length == 0)
                throw refusal!;
            await RequireAsync(weights, FaultIn(probe.Served, await probe.ScoreAsync(weights.Tensors)));
        }
        return weights.Tensors is null
            ? Task.CompletedTask
            : (isFirstTurn ? firstTurns : laterTurns).PassAsync(request, ExamineAsync);
    }

    private Task<DriftProbe> OwnProbeAsync(string model, CancellationToken cancellation) =>
        DriftProbe.TakeAsync(Enumerable.Repeat(settings.Context, OwnTurns), settings.Temperature, async (turn, salt) =>
            await CompleteAsync(model, salt, turn, cancellation)
        );

    private Task<GeneratedTurn> CompleteAsync(
        string model,
        string salt,
        GenerationRequest turn,
        CancellationToken cancellation
    ) =>
        server.Service.TryAsync(
            token => server.Client.CompleteAsync(model, salt, turn, token),
            cancellation,
            waitsWhileBusy: false
        );

    private string? FaultIn(float[] served, float[] own) =>
        DriftProbe.Distances(served, own).Average() is var drift && drift <= settings.MaxDrift
            ? null
            : $"its log-probabilities are {drift:0.###} from the model's own, and generator.max-drift is {settings.MaxDrift}";

    /// <summary>
    /// One update often moves log-probabilities less than two engines differ, so the distance cannot show weights that
    /// are a step old. But new weights always change the server's own numbers a little.
    /// </summary>
    private string? StalenessOf(float[] served, float[] own)
    {
        if (lastChanged is not var (servedBefore, ownBefore) || !served.SequenceEqual(servedBefore))
        {
            lastChanged = (served, own);
            return null;
        }
        return DriftProbe.Distances(own, ownBefore).Max() > PlainChange
            ? "its log-probabilities have not changed at all, though the learner's have"
            : null;
    }

    private async Task RequireAsync(ExpectedWeights weights, string? fault)
    {
        if (fault is null)
            return;
        // If the learner has moved on meanwhile, the probe was scored with other weights than the server was given.
        if (!await weights.AreCurrentAsync())
            throw new WeightsReclaimedException();
        var message = weights.Offered is { } offered
            ? $"{server.Client.Name} has stale weights: it acknowledged version {offered.Policy.Version}, but {fault}. "
                + "Restart it, with the run's model; vLLM also needs --logprobs-mode processed_logprobs."
            : $"{server.Client.Name} does not hold the model that --model names: {fault}. Restart it with that model.";
        throw new ServiceBrokenException(message) { SpoilsEpisodes = true };
    }
}
