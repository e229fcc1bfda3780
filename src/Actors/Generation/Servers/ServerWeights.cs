using Strata.Model.Generation;
using Strata.Search.Remote;

namespace Strata.Actors.Generation.Servers;

/// <summary>
/// What one server is known to hold. No turn comes from it until it has shown that it has the expected weights, and
/// that is shown again whenever it may have been restarted. A refused or failed turn alone casts no doubt on them.
/// </summary>
internal sealed class ServerWeights(GenerationServer server, WeightsCheck check)
{
    /// <summary>No server starts again in less than this.</summary>
    private static readonly TimeSpan LongestUnwatched = TimeSpan.FromSeconds(5);

    private readonly WeightSync sync = new(server.Client);
    private readonly Lock gate = new();
    private (ExpectedWeights Weights, Task<Holding> Task)? preparation;
    private Holding? held;
    private volatile bool isInDoubt;
    private int turnsUnderWay;
    private long lastAnswerAt;

    private bool WasUnwatched =>
        Volatile.Read(ref turnsUnderWay) == 0
        && TimeSpan.FromMilliseconds(Environment.TickCount64 - Interlocked.Read(ref lastAnswerAt)) > LongestUnwatched;

    /// <param name="isFirstTurn">Of its episode.</param>
    /// <param name="over">Cancelled when these weights are no longer wanted, as against only this turn.</param>
    public async Task<GeneratedTurn> GenerateAsync(
        GenerationRequest request,
        bool isFirstTurn,
        ExpectedWeights weights,
        CancellationToken over,
        CancellationToken cancellation
    )
    {
        try
        {
            var holding = await PreparedAsync(weights, over).WaitAsync(cancellation);
            if (request.Episode != 0)
                await check
                    .OnRealContextsAsync(request, isFirstTurn, weights, holding.Model, over)
                    .WaitAsync(cancellation);
            return await TurnAsync(request, holding, cancellation);
        }
        catch (CallFailedException failure)
        {
            if (MayHaveRestarted(failure))
                isInDoubt = true;
            else
                NoteAnswer();
            throw;
        }
    }

    /// <summary>Tells the next user of the server that this run has let go of it.</summary>
    public async Task ReleaseAsync(CancellationToken cancellation)
    {
        if (preparation is not ({ Offered.Name: var name } weights, var preparing))
            return;
        await ((Task)preparing).WaitAsync(cancellation).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        if (weights.AreAdapters)
            await sync.UnloadAdapterAsync($"{name}", cancellation);
        else if (WeightsName.TryParse(await sync.VersionAsync(cancellation)) is { } now && now.Nonce == name.Nonce)
            await sync.SetVersionAsync($"{now with { IsReleased = true }}", cancellation);
    }

    /// <summary>
    /// A proxy answers 502 or 503 for a server that is starting, and the server 404 for a lost adapter.
    /// </summary>
    private static bool MayHaveRestarted(CallFailedException failure) =>
        failure.IsSilence || failure.Blame == Blame.Away || failure.Status is 404 or 503;

    private void NoteAnswer() => Interlocked.Exchange(ref lastAnswerAt, Environment.TickCount64);

    private async Task<GeneratedTurn> TurnAsync(
        GenerationRequest request,
        Holding holding,
        CancellationToken cancellation
    )
    {
        Interlocked.Increment(ref turnsUnderWay);
        try
        {
            var salt = holding.Weights.Offered?.Name.ToString();
            var turn = await server.Client.CompleteAsync(holding.Model, salt, request, cancellation);
            // It may have been restarted, or given other weights, without any call failing.
            if (holding.Version is not null && await sync.VersionAsync(cancellation) != holding.Version)
                throw new CallFailedException(
                    Blame.Away,
                    $"{server.Client.Name} no longer has the weights that it had."
                );
            NoteAnswer();
            return turn;
        }
        finally
        {
            Interlocked.Decrement(ref turnsUnderWay);
        }
    }

    /// <summary>All the turns that are waiting share one preparation, and its failure.</summary>
    private Task<Holding> PreparedAsync(ExpectedWeights weights, CancellationToken over)
    {
        lock (gate)
        {
            if (preparation is var (prepared, task) && ReferenceEquals(prepared, weights) && !MustPrepareAgain(task))
                return task;
            var earlier = preparation?.Task;
            preparation = (weights, Task.Run(() => PrepareAsync(weights, earlier, over), CancellationToken.None));
            return preparation.Value.Task;
        }
    }

    private bool MustPrepareAgain(Task<Holding> preparing)
    {
        if (!preparing.IsCompletedSuccessfully)
            return preparing.IsCompleted && preparing.Exception?.InnerException is not ServiceBrokenException;
        // A server that keeps no version could have lost whole weights unseen, while nothing was being asked of it.
        return isInDoubt
            || (
                WasUnwatched
                && preparing.Result is { Version: null, Weights: { Offered: not null, AreAdapters: false } }
            );
    }

    private async Task<Holding> PrepareAsync(ExpectedWeights weights, Task? earlier, CancellationToken cancellation)
    {
        await (earlier ?? Task.CompletedTask).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        if (held is not null && (isInDoubt || WasUnwatched))
            held = held with { IsInDoubt = true };
        isInDoubt = false;
        try
        {
            return await HoldAsync(weights, cancellation);
        }
        catch (CallFailedException failure) when (failure.Blame == Blame.Unknown)
        {
            // No turn is to blame for this.
            throw failure.Blaming(Blame.Service);
        }
    }

    private async Task<Holding> HoldAsync(ExpectedWeights weights, CancellationToken cancellation)
    {
        var state = await ServerState.ReadAsync(server.Client, cancellation);
        server.ForgetBaseModel();
        var holding = weights.Offered is null
            ? await TakeAsItIsAsync(weights, state, cancellation)
            : await GiveUnlessHeldAsync(weights, state, cancellation);
        await check.OnOwnPromptAsync(weights, holding.Model, cancellation);
        NoteAnswer();
        return holding;
    }

    private async Task<Holding> TakeAsItIsAsync(
        ExpectedWeights weights,
        ServerState state,
        CancellationToken cancellation
    )
    {
        if (held is not null && held.Version != state.Version)
            throw new ServiceBrokenException(
                $"{server.Client.Name} has changed its weights during the evaluation. Give it a server of its own."
            );
        check.Forget();
        return held = new Holding(weights, await server.BaseModelAsync(cancellation), state.Version);
    }

    private async Task<Holding> GiveUnlessHeldAsync(
        ExpectedWeights weights,
        ServerState state,
        CancellationToken cancellation
    )
    {
        var (name, folder, _) = weights.Offered!;
        if (state.ObjectionTo(name.User, weights.AreAdapters, hasGivenBefore: held is not null) is { } objection)
            throw new ServiceBrokenException(objection);
        if (await StillHoldsAsync(weights, state, cancellation))
            return held = held! with { IsInDoubt = false };
        // Until it has been given them, it holds nothing that is known.
        held = held is null ? null : held with { Weights = new ExpectedWeights(Tensors: null) };
        if (weights.AreAdapters)
        {
            // With none of this run's adapters it has been restarted, perhaps with another base model.
            if (!state.Adapters.Any())
                check.Forget();
            foreach (var earlier in state.Adapters)
                await sync.UnloadAdapterAsync(earlier, cancellation);
            await sync.LoadAdapterAsync($"{name}", folder, cancellation);
            return held = new Holding(weights, $"{name}", state.Version);
        }
        await sync.ReloadAsync(folder, name, cancellation);
        return held = new Holding(
            weights,
            await server.BaseModelAsync(cancellation),
            state.Version is null ? null : $"{name}"
        );
    }

    private async Task<bool> StillHoldsAsync(ExpectedWeights weights, ServerState state, CancellationToken cancellation)
    {
        if (!ReferenceEquals(held?.Weights, weights) || held.Version != state.Version)
            return false;
        if (weights.AreAdapters)
            return state.Adapters.Contains(held.Model);
        // A pause that was sent to a frozen server may have reached it only now.
        await sync.ResumeAsync(cancellation);
        return state.Version is not null
            || !held.IsInDoubt
            || await check.IsUnchangedAsync(weights, held.Model, cancellation);
    }

    /// <param name="Model">The name to ask for.</param>
    /// <param name="Version">What the server calls its whole weights; null if it does not say.</param>
    private sealed record Holding(ExpectedWeights Weights, string Model, string? Version)
    {
        /// <summary>The server may have been restarted since it was known to hold them.</summary>
        public bool IsInDoubt { get; init; }
    }
}
