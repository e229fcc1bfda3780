using System.Text.Json.Nodes;
using Strata.Search.Remote;

namespace Strata.Search.Python;

/// <summary>Python processes that all do one job. They are started as calls need them, and replaced when they fail.</summary>
/// <param name="processes">How many are started before calls share one.</param>
/// <param name="callsAProcess">How many calls may share one.</param>
internal sealed class PythonPool(WorkerJob job, WorkerSetup setup, int processes, int callsAProcess) : IDisposable
{
    private readonly Lock gate = new();
    private readonly Dictionary<PythonWorker, int> placesTaken = [];
    private readonly SemaphoreSlim repeats = new(UsualProcesses);
    private volatile bool isAsync;
    private bool isDisposed;

    public static int UsualProcesses { get; } = Math.Min(8, Environment.ProcessorCount);

    /// <summary>Whether a process takes many calls at once. False until one has loaded the user's code.</summary>
    public bool IsAsync => isAsync;

    /// <exception cref="InvalidDataException">The user's file cannot be loaded.</exception>
    public async Task CheckAsync(CancellationToken cancellation)
    {
        try
        {
            using var lease = await TakeAsync(shares: true, cancellation).ConfigureAwait(false);
        }
        catch (CallFailedException failure)
        {
            throw new InvalidDataException(failure.WithTraceback, failure);
        }
    }

    /// <summary>A shared call whose process fails is made again alone, since another may have been the cause.</summary>
    public async Task<WorkerReply> CallAsync(JsonObject arguments, bool shares, CancellationToken cancellation)
    {
        var reply = await CallOnceAsync(arguments, shares, cancellation).ConfigureAwait(false);
        if (!shares || !reply.MayBeAnothersFault)
            return reply;
        await repeats.WaitAsync(cancellation).ConfigureAwait(false);
        try
        {
            return await CallOnceAsync(arguments, shares: false, cancellation).ConfigureAwait(false);
        }
        finally
        {
            repeats.Release();
        }
    }

    /// <summary>A place in a process that has loaded the user's code, for as many calls as the caller likes.</summary>
    /// <param name="isFresh">Whether it must be a new process, which ends with the lease.</param>
    public async Task<Lease> TakeAsync(bool shares, CancellationToken cancellation, bool isFresh = false)
    {
        var lease = Take(shares ? 1 : callsAProcess, isFresh);
        try
        {
            await lease.Worker.Loaded.WaitAsync(cancellation).ConfigureAwait(false);
            isAsync = lease.Worker.IsAsync;
            return lease;
        }
        catch
        {
            lease.Dispose();
            throw;
        }
    }

    public void Dispose()
    {
        List<PythonWorker> workers;
        lock (gate)
        {
            (isDisposed, workers) = (true, [.. placesTaken.Keys]);
            placesTaken.Clear();
        }
        workers.ForEach(worker => worker.Dispose());
    }

    private async Task<WorkerReply> CallOnceAsync(JsonObject arguments, bool shares, CancellationToken cancellation)
    {
        using var lease = await TakeAsync(shares, cancellation).ConfigureAwait(false);
        return await lease.Worker.CallAsync(arguments, cancellation).ConfigureAwait(false);
    }

    /// <param name="places">How many of a process's places are taken: one, or all.</param>
    private Lease Take(int places, bool isFresh)
    {
        lock (gate)
        {
            ObjectDisposedException.ThrowIf(isDisposed, this);
            var idlest = placesTaken
                .Keys.Where(worker => worker.IsSound && !isFresh)
                .MinBy(worker => placesTaken[worker]);
            // Until there is a process for each core, a call would rather start one than share one.
            var room = placesTaken.Count < processes ? places : callsAProcess;
            var chosen =
                idlest is not null && placesTaken[idlest] + places <= room ? idlest : new PythonWorker(job, setup);
            placesTaken[chosen] = placesTaken.GetValueOrDefault(chosen) + places;
            return new Lease(chosen, () => GiveBack(chosen, places, isFresh).ForEach(spent => spent.Dispose()));
        }
    }

    /// <returns>The workers that are of no more use, and have no call under way.</returns>
    private List<PythonWorker> GiveBack(PythonWorker used, int places, bool isSpent)
    {
        lock (gate)
        {
            if (!isDisposed)
                placesTaken[used] -= places;
            List<PythonWorker> spent =
            [
                .. placesTaken.Keys.Where(worker =>
                    placesTaken[worker] == 0 && (!worker.IsSound || (isSpent && worker == used))
                ),
            ];
            spent.ForEach(worker => placesTaken.Remove(worker));
            return spent;
        }
    }

    internal sealed class Lease(PythonWorker worker, Action giveBack) : IDisposable
    {
        public PythonWorker Worker => worker;

        public void Dispose() => giveBack();
    }
}
