using Strata.Actors.Wire;

namespace Strata.Actors.Ranks;

/// <summary>How a learner spans several nodes.</summary>
/// <param name="Nodes">How many are to train together. Any more are standbys.</param>
/// <param name="Engine">Null for NCCL where it works, and otherwise Gloo.</param>
/// <param name="NetworkInterface">The only one for this node's exchange to listen on.</param>
/// <param name="FewestRanks">With fewer ranks than this in all, this node's shard would not fit.</param>
/// <param name="Patience">How long a run that has begun waits for a missing node before it goes on with fewer.</param>
internal sealed record TeamSettings(
    int Nodes,
    ExchangeEngine? Engine,
    string NetworkInterface,
    int FewestRanks,
    TimeSpan Patience
);
