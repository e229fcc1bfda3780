using System.Text.Json;
using System.Text.Json.Nodes;
using Strata.Actors.Wire;
using Strata.Host.Inputs;
using Strata.Host.Running.Folders;
using Strata.Host.Settings;
using Strata.Search.Python;
using Strata.Search.Remote;

namespace Strata.Host.Running.Training;

/// <summary>
/// Sends a run's metrics files to Weights &amp; Biases as they grow, through its Python package. Training never waits
/// for it, and what it has missed it sends the next time.
/// </summary>
internal sealed class WandbLog(Invocation call, PythonPool pool) : IAsyncDisposable
{
    private const string Section = "wandb";
    private static readonly TimeSpan CallTime = TimeSpan.FromMinutes(5);
    private static readonly TimeSpan TimeToFinish = TimeSpan.FromSeconds(60);
    private static readonly TimeSpan TimeToFinishIfStopped = TimeSpan.FromSeconds(5);

    private readonly CancellationTokenSource closing = new();
    private Task sending = Task.CompletedTask;
    private (int Branch, int Step)? asked;
    private int branch;
    private string warned = "";

    /// <returns>Null if no project is named.</returns>
    /// <exception cref="InvalidDataException">The package is missing.</exception>
    public static async Task<WandbLog?> OpenAsync(
        Invocation call,
        StrataSettings settings,
        RunFolder folder,
        string run
    )
    {
        var values = settings.Values;
        if (values.Text("wandb.project") is not [_, ..] project)
            return null;
        var order = new JsonObject
        {
            ["project"] = project,
            ["id"] = run,
            ["name"] = folder.Name,
            ["folder"] = Path.GetFullPath(folder.Root),
            ["settings"] = JsonSerializer.SerializeToNode(values.Keys.ToDictionary(key => key, values.Show)),
        };
        var pool = new PythonPool(
            new WorkerJob("strata_wandb", "--wandb", order, Needs: []),
            new WorkerSetup(InputPaths.Resolve(values.Text("wandb.python")), CallTime, call.Terminal.Note, Section),
            processes: 1,
            callsAProcess: 1
        );
        try
        {
            await pool.CheckAsync(call.Interrupted);
            return new WandbLog(call, pool);
        }
        catch
        {
            pool.Dispose();
            throw;
        }
    }

    public void Follow(RunStatus status)
    {
        branch = status.Branch;
        if (sending.IsCompleted && asked != (status.Branch, status.Step))
            (asked, sending) = ((status.Branch, status.Step), SendAsync(isLast: false));
    }

    public async ValueTask DisposeAsync()
    {
        closing.CancelAfter(call.Interrupted.IsCancellationRequested ? TimeToFinishIfStopped : TimeToFinish);
        await sending;
        if (asked is not null)
            await SendAsync(isLast: true);
        pool.Dispose();
        closing.Dispose();
    }

    private async Task SendAsync(bool isLast)
    {
        try
        {
            var reply = await pool.CallAsync(
                new() { ["branch"] = branch, ["is_last"] = isLast },
                shares: false,
                closing.Token
            );
            if (reply.Result is null)
                Warn(
                    reply.Cause == FailureCause.Overdue
                        ? "It did not answer."
                        : reply.MessageOf("It", CallTime, Section)
                );
        }
        catch (Exception failure) when (failure is CallFailedException or OperationCanceledException)
        {
            Warn(failure is CallFailedException ? failure.Message : "It did not answer in time.");
        }
    }

    private void Warn(string cause)
    {
        if (cause != warned)
            call.Terminal.Warn($"W&B lacks some steps, which the same command sends again. {warned = cause}");
    }
}
