using Strata.Actors.Stratifying;
using Strata.Actors.Wire;
using Strata.Search.Rewards;

namespace CustomScoring;

/// <summary>A right answer, less a toll for each search.</summary>
internal sealed class ThriftyReward : IReward
{
    public double Score(Attempt attempt) => AnswerScores.ExactMatch(attempt.Answer, attempt.Question.Answers) - 0.05 * attempt.Searches;
}

/// <summary>Two strata: episodes that followed a search up, and those that did not.</summary>
internal sealed class FollowedUp : IStratumKey
{
    public int StratumOf(Trajectory trajectory) => trajectory.Result.Searches > 1 ? 1 : 0;
}
