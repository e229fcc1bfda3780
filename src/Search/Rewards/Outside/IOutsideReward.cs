using Strata.Search.Remote;

namespace Strata.Search.Rewards.Outside;

/// <summary>
/// A reward that another process computes. It may be slow or away, and need not repeat itself, so its answers are
/// journaled.
/// </summary>
internal interface IOutsideReward : IDisposable
{
    /// <summary>What this is, for people to read.</summary>
    string Description { get; }

    /// <summary>How many calls it should be given at a time. It may grow once a call has been made.</summary>
    int CallsAtOnce { get; }

    /// <exception cref="CallFailedException">It gave no score.</exception>
    Task<RewardReply> ScoreAsync(RewardRequest request, CancellationToken cancellation);
}
