using System.Text.Json.Nodes;
using Strata.Search.Python;

namespace Strata.Search.Rewards.Outside;

/// <summary>
/// A verl reward function, in a pool of Python processes. A plain function has a process to itself for each call. The
/// calls of an asynchronous one share them.
/// </summary>
/// <param name="more">The user's own keyword arguments.</param>
/// <param name="chosenCalls">The calls at a time, if the user has set that.</param>
internal sealed class PythonReward(PythonFunction function, WorkerSetup setup, JsonObject more, int? chosenCalls)
    : IOutsideReward
{
    private const int AsyncCallsAProcess = 16;

    private readonly PythonPool pool = new(
        new WorkerJob("reward_worker", function.Path, function.Order(), Needs: []),
        setup,
        Math.Min(PythonPool.UsualProcesses, chosenCalls ?? int.MaxValue),
        AsyncCallsAProcess
    );

    public string Description => $"{function}";

    public int CallsAtOnce => chosenCalls ?? PythonPool.UsualProcesses * (pool.IsAsync ? AsyncCallsAProcess : 1);

    public async Task<RewardReply> ScoreAsync(RewardRequest request, CancellationToken cancellation)
    {
        var reply = await pool.CallAsync(
                request.ToArguments(more),
                shares: pool.IsAsync && CallsAtOnce > 1,
                cancellation
            )
            .ConfigureAwait(false);
        return reply.Result is { } result
            ? RewardReply.Read(result, Description)
            : throw reply.FailureOf(Description, setup.Timeout, setup.Section);
    }

    public void Dispose() => pool.Dispose();
}
