using System.Text.Json;
using System.Text.Json.Nodes;
using Strata.Search.Remote;

namespace Strata.Search.Python;

/// <summary>
/// The user's function of a prompt's group, in a pool of processes. Leaving out the groups that it fails on would bias
/// training, so any failure is the function's as a whole.
/// </summary>
/// <param name="givesStrata">Otherwise it gives advantages.</param>
internal sealed class GroupFunction(PythonFunction function, bool givesStrata, WorkerSetup setup) : IDisposable
{
    /// <summary>A process may be killed through no fault of the function's.</summary>
    private const int Lives = 4;

    private readonly SemaphoreSlim places = new(PythonPool.UsualProcesses);
    private readonly PythonPool pool = new(
        new WorkerJob("strata_credit", function.Path, function.Order(("gives_strata", givesStrata)), Needs: [])
        {
            HasLongCalls = true,
        },
        setup,
        PythonPool.UsualProcesses,
        callsAProcess: 1
    );

    /// <inheritdoc cref="PythonPool.CheckAsync"/>
    public Task CheckAsync(CancellationToken cancellation) => pool.CheckAsync(cancellation);

    /// <returns>For each episode a finite number or, for an advantage, perhaps a list with one for each turn.</returns>
    /// <exception cref="ServiceBrokenException">It failed, or returned anything else.</exception>
    public async Task<JsonElement[]> CallAsync(JsonArray group, CancellationToken cancellation)
    {
        await places.WaitAsync(cancellation).ConfigureAwait(false);
        try
        {
            var result = await ResultAsync(new JsonObject { ["group"] = group }, cancellation).ConfigureAwait(false);
            return result.TryGetProperty("unfit", out var unfit)
                ? throw new ServiceBrokenException($"{function} returned {unfit}.")
                : [.. result.GetProperty("values").EnumerateArray()];
        }
        catch (CallFailedException failure)
        {
            throw new ServiceBrokenException(failure.WithTraceback);
        }
        finally
        {
            places.Release();
        }
    }

    public void Dispose() => pool.Dispose();

    private async Task<JsonElement> ResultAsync(JsonObject arguments, CancellationToken cancellation)
    {
        for (var life = 1; ; life++)
        {
            try
            {
                var reply = await pool.CallAsync(arguments, shares: false, cancellation).ConfigureAwait(false);
                if (reply.Result is { } result)
                    return result;
                if (reply.Cause != FailureCause.Death || life == Lives)
                    throw reply.FailureOf($"{function}", setup.Timeout, setup.Section);
            }
            catch (CallFailedException failure) when (PythonWorker.DiedLoading(failure) && life < Lives)
            {
                // The next life gets another process.
            }
        }
    }
}
