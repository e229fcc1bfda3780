using Strata.Search.Remote;

namespace Strata.Search.Rewards.Outside;

/// <summary>
/// A process's one way to its outside reward. An outage is waited out, and never becomes a reward of 0.
/// </summary>
/// <param name="reward">Becomes this one's.</param>
internal sealed class Rewarder(IOutsideReward reward, OutsideService service) : IDisposable
{
    public const string ServiceName = "the reward";
    private readonly SemaphoreSlim places = new(reward.CallsAtOnce);
    private int width = reward.CallsAtOnce;

    public string Description => reward.Description;

    public ServiceHealth Health => service.Health;

    /// <summary>
    /// Whether the solution is to begin with the prompt and keep its control tokens, as Search-R1's does.
    /// </summary>
    public bool ReadsPrompt { get; init; }

    /// <inheritdoc cref="OutsideService.TryAsync"/>
    public Task<RewardReply> TryAsync(RewardRequest request, CancellationToken cancellation) =>
        service.TryAsync(token => AskAsync(request, token), cancellation);

    /// <exception cref="CallFailedException">The reward works, and cannot score this episode.</exception>
    public async Task<RewardReply> ScoreAsync(RewardRequest request, CancellationToken cancellation)
    {
        // A call keeps its place while it waits, so that a server that is coming back is not flooded.
        await places.WaitAsync(cancellation).ConfigureAwait(false);
        try
        {
            return await service.CallAsync(token => AskAsync(request, token), cancellation).ConfigureAwait(false);
        }
        catch (CallFailedException failure)
        {
            Health.ShowTraceback(failure);
            throw;
        }
        finally
        {
            places.Release();
        }
    }

    public void Dispose() => reward.Dispose();

    private async Task<RewardReply> AskAsync(RewardRequest request, CancellationToken cancellation)
    {
        var reply = await reward.ScoreAsync(request, cancellation).ConfigureAwait(false);
        if (reply.TurnRewards?.Count is { } given && given != request.Attempt.Turns.Count)
            throw new ServiceBrokenException(
                $"{Description} gave {given} numbers for an episode of {request.Attempt.Turns.Count} turns. Return one "
                    + "number, or one for each of extra_info[\"strata\"][\"turns\"]."
            );
        // A reward may pass over an episode with no answer, which then shows little of its health.
        if (service.Probe is null || !string.IsNullOrWhiteSpace(request.Attempt.Answer))
            service.Probe = token => reward.ScoreAsync(request, token);
        var wanted = reward.CallsAtOnce;
        if (wanted - Interlocked.Exchange(ref width, wanted) is > 0 and var more)
            places.Release(more);
        return reply;
    }
}
