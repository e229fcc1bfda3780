namespace Strata.Search.Rewards.Outside;

/// <summary>
/// A reward that another process computes. It may be slow or away, and need not repeat itself, so its answers are
/// journaled.
/// </summary>
internal interface IOutsideReward : IDisposable
{
    /// <summary>What this is, for people to read.</summary>
    string Description { get; }

    /// <exception cref="RewardException">It gave no score.</exception>
    Task<RewardReply> ScoreAsync(RewardRequest request, CancellationToken cancellation);
}
