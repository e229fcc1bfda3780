using System.Text.Json.Nodes;

namespace Strata.Search.Rewards.Outside;

/// <summary>A verl reward function. A worker is started whenever a call finds none idle.</summary>
/// <param name="more">The user's own keyword arguments.</param>
internal sealed class PythonReward(WorkerSetup setup, JsonObject more) : IOutsideReward
{
    private readonly Lock pool = new();
    private readonly Stack<PythonWorker> idle = [];
    private bool isDisposed;

    public string Description => $"{setup.Function}";

    public async Task<RewardReply> ScoreAsync(RewardRequest request, CancellationToken cancellation)
    {
        var worker = TakeLiving() ?? new PythonWorker(setup);
        try
        {
            if (!worker.IsReady)
                await worker.LoadAsync(cancellation).ConfigureAwait(false);
            var result = await worker.CallAsync(request.ToArguments(more), cancellation).ConfigureAwait(false);
            return RewardReply.Read(result, Description);
        }
        finally
        {
            if (!TryKeep(worker))
                worker.Dispose();
        }
    }

    public void Dispose()
    {
        lock (pool)
            isDisposed = true;
        while (TakeIdle() is { } worker)
            worker.Dispose();
    }

    /// <summary>A worker that was killed while idle must not count against the next episode.</summary>
    private PythonWorker? TakeLiving()
    {
        while (TakeIdle() is { } worker)
        {
            if (!worker.HasExited)
                return worker;
            worker.Dispose();
        }
        return null;
    }

    private PythonWorker? TakeIdle()
    {
        lock (pool)
            return idle.TryPop(out var worker) ? worker : null;
    }

    private bool TryKeep(PythonWorker worker)
    {
        lock (pool)
        {
            if (isDisposed || !worker.IsReady)
                return false;
            idle.Push(worker);
            return true;
        }
    }
}
