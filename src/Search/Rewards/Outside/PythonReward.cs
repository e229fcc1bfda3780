using System.Text.Json.Nodes;

namespace Strata.Search.Rewards.Outside;

/// <summary>
/// A verl reward function, in a pool of Python processes. A plain function has a process to itself for each call. The
/// calls of an asynchronous one share them.
/// </summary>
/// <param name="more">The user's own keyword arguments.</param>
/// <param name="chosenCalls">The calls at a time, if the user has set that.</param>
internal sealed class PythonReward(WorkerSetup setup, JsonObject more, int? chosenCalls) : IOutsideReward
{
    private const int MostProcesses = 8;
    private const int AsyncCallsAProcess = 16;
    private static readonly int Processes = Math.Min(MostProcesses, Environment.ProcessorCount);

    private readonly Lock pool = new();
    private readonly Dictionary<PythonWorker, int> placesTaken = [];
    private readonly SemaphoreSlim repeats = new(Processes);
    private volatile bool isAsync;
    private bool isDisposed;

    public string Description => $"{setup.Function}";

    public int CallsAtOnce => chosenCalls ?? Processes * (isAsync ? AsyncCallsAProcess : 1);

    public async Task<RewardReply> ScoreAsync(RewardRequest request, CancellationToken cancellation)
    {
        var shares = isAsync && CallsAtOnce > 1;
        var reply = await CallAsync(request, places: shares ? 1 : AsyncCallsAProcess, cancellation)
            .ConfigureAwait(false);
        if (shares && reply.MayBeAnothersFault)
            reply = await RepeatAloneAsync(request, cancellation).ConfigureAwait(false);
        return reply.Result is { } result
            ? RewardReply.Read(result, Description)
            : throw reply.FailureOf(Description, setup.Timeout);
    }

    public void Dispose()
    {
        List<PythonWorker> workers;
        lock (pool)
        {
            (isDisposed, workers) = (true, [.. placesTaken.Keys]);
            placesTaken.Clear();
        }
        workers.ForEach(worker => worker.Dispose());
    }

    private async Task<WorkerReply> RepeatAloneAsync(RewardRequest request, CancellationToken cancellation)
    {
        await repeats.WaitAsync(cancellation).ConfigureAwait(false);
        try
        {
            return await CallAsync(request, places: AsyncCallsAProcess, cancellation).ConfigureAwait(false);
        }
        finally
        {
            repeats.Release();
        }
    }

    /// <param name="places">How many of a process's places the call takes: one, or all.</param>
    private async Task<WorkerReply> CallAsync(RewardRequest request, int places, CancellationToken cancellation)
    {
        var worker = Take(places);
        try
        {
            isAsync = await worker.Loaded.WaitAsync(cancellation).ConfigureAwait(false);
            return await worker.CallAsync(request.ToArguments(more), cancellation).ConfigureAwait(false);
        }
        finally
        {
            GiveBack(worker, places).ForEach(spoilt => spoilt.Dispose());
        }
    }

    private PythonWorker Take(int places)
    {
        lock (pool)
        {
            ObjectDisposedException.ThrowIf(isDisposed, this);
            var idlest = placesTaken.Keys.Where(worker => worker.IsSound).MinBy(worker => placesTaken[worker]);
            // Until there is a process for each core, a call would rather start one than share one.
            var room = placesTaken.Count < Math.Min(Processes, CallsAtOnce) ? places : AsyncCallsAProcess;
            var chosen = idlest is not null && placesTaken[idlest] + places <= room ? idlest : new PythonWorker(setup);
            placesTaken[chosen] = placesTaken.GetValueOrDefault(chosen) + places;
            return chosen;
        }
    }

    /// <returns>The workers that are of no more use, and have no call under way.</returns>
    private List<PythonWorker> GiveBack(PythonWorker used, int places)
    {
        lock (pool)
        {
            if (!isDisposed)
                placesTaken[used] -= places;
            List<PythonWorker> spoilt =
            [
                .. placesTaken.Keys.Where(worker => placesTaken[worker] == 0 && !worker.IsSound),
            ];
            spoilt.ForEach(worker => placesTaken.Remove(worker));
            return spoilt;
        }
    }
}
