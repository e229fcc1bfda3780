using Strata.Actors.Rollouts;
using Strata.Actors.Wire;

namespace Strata.Actors.Stratifying;

/// <summary>What is done about episodes that run long, as in DAPO.</summary>
/// <param name="Masks">Whether one that ran out of tokens is kept out of the loss. It stays in its group's statistics.</param>
/// <param name="Penalty">What one that fills the sequence loses of its advantage.</param>
/// <param name="Buffer">The tokens at the sequence's end over which the penalty rises from 0.</param>
internal sealed record Overlong(EpisodeLimits Limits, bool Masks, double Penalty, int Buffer)
{
    public static Overlong Ignored { get; } =
        new(new EpisodeLimits(int.MaxValue, int.MaxValue), Masks: false, Penalty: 0, Buffer: 1);

    /// <summary>One that has only used up its turns is not masked, or never answering would cost nothing.</summary>
    public bool IsMasked(Trajectory trajectory) =>
        Masks && Limits.EndOf(trajectory) is EpisodeEnd.TokenLimit or EpisodeEnd.ContextLimit or EpisodeEnd.AgentLimit;

    /// <summary>It comes after normalising, which would blow a small penalty up to unit size wherever rewards tie.</summary>
    public double Adjust(double advantage, Trajectory trajectory)
    {
        if (IsMasked(trajectory))
            return 0;
        var excess = Penalty == 0 ? 0 : EpisodeLimits.LongestSequenceOf(trajectory) - (Limits.SequenceTokens - Buffer);
        return excess > 0 ? advantage - Penalty * excess / Buffer : advantage;
    }
}
