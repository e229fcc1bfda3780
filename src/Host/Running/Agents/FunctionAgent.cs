using System.Text.Json;
using Strata.Host.Settings.Components;
using Strata.Search.Python;
using Strata.Search.Remote;
using Strata.Search.Tools;

namespace Strata.Host.Running.Agents;

/// <summary>An agent that is a Python function. Long-lived workers each run many of its episodes.</summary>
internal sealed class FunctionAgent : IAgentProgram
{
    /// <summary>An episode mostly waits for the model, so only its silences are timed.</summary>
    private static readonly TimeSpan Unlimited = TimeSpan.FromDays(20);
    private static readonly TimeSpan TimeToAbandon = TimeSpan.FromSeconds(30);

    /// <summary>Each of those episodes has a process to itself.</summary>
    private readonly SemaphoreSlim keptApart = new(2 * PythonPool.UsualProcesses);
    private readonly OutsideAgentChoice choice;
    private readonly PythonPool pool;

    public FunctionAgent(PythonFunction function, OutsideAgentChoice choice, Action<string> printed)
    {
        this.choice = choice;
        var order = function.Order(("environment", JsonSerializer.SerializeToNode(AgentOrder.WithoutProxy())));
        pool = new PythonPool(
            new WorkerJob("strata_agent", function.Path, order, Needs: []) { HidesKeys = true, HasLongCalls = true },
            new WorkerSetup(choice.Python, Unlimited, printed, "agent"),
            choice.Processes,
            callsAProcess: choice.Episodes + 1
        );
    }

    public Task CheckAsync(CancellationToken cancellation) => pool.CheckAsync(cancellation);

    public async Task<JsonElement?> RunAsync(AgentOrder order, CancellationToken cancellation)
    {
        if (!order.IsKeptApart)
            return await RunInWorkerAsync(order, cancellation);
        await keptApart.WaitAsync(cancellation);
        try
        {
            return await RunInWorkerAsync(order, cancellation);
        }
        finally
        {
            keptApart.Release();
        }
    }

    public void Dispose() => pool.Dispose();

    /// <param name="hasHung">Otherwise it is only no longer wanted, and its process is sound.</param>
    /// <returns>Where the episode was; null if the process is stuck as a whole, in which case it has been killed.</returns>
    private static async Task<string?> AbandonAsync(PythonWorker worker, string key, bool hasHung)
    {
        using var patience = new CancellationTokenSource(TimeToAbandon);
        try
        {
            if ((await worker.CallAsync(new() { ["abandon"] = key }, patience.Token)).Result is not { } state)
                return null;
            if (hasHung && state.GetProperty("stays").GetBoolean())
                worker.Retire();
            return state.GetProperty("traceback").GetString();
        }
        catch (OperationCanceledException)
        {
            if (hasHung)
                worker.Kill();
            return null;
        }
    }

    private async Task<JsonElement?> RunInWorkerAsync(AgentOrder order, CancellationToken cancellation)
    {
        using var lease = await LeaseAsync(order, cancellation);
        var call = lease.Worker.CallAsync(
            new()
            {
                ["row"] = order.Row.DeepClone(),
                ["base_url"] = order.BaseUrl,
                ["api_key"] = order.ApiKey,
            },
            CancellationToken.None
        );
        if (await Task.WhenAny(call, order.WatchForHang()) != call)
        {
            var place = await AbandonAsync(lease.Worker, order.ApiKey, hasHung: !cancellation.IsCancellationRequested);
            cancellation.ThrowIfCancellationRequested();
            throw place is null && !order.IsKeptApart
                ? new StateLostException("Its process was stuck.")
                : choice.Hang(place ?? "");
        }

        var reply = await call;
        if (reply.Result is { } result)
            return result.GetProperty("returned");
        var message = reply.MessageOf("The agent", Unlimited, "agent");
        throw reply.MayBeAnothersFault && !order.IsLastAttempt
            ? new StateLostException(message)
            : new CallFailedException(Blame.Call, message) { Traceback = reply.Traceback };
    }

    private async Task<PythonPool.Lease> LeaseAsync(AgentOrder order, CancellationToken cancellation)
    {
        try
        {
            return await pool.TakeAsync(shares: !order.IsKeptApart, cancellation, isFresh: order.IsKeptApart);
        }
        catch (CallFailedException failure) when (PythonWorker.DiedLoading(failure) && !order.IsLastAttempt)
        {
            throw new StateLostException(failure.Message);
        }
    }
}
