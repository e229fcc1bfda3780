// CustomScoring train demo --set train.reward=thrifty --set advantage.strata=followed-up
using Strata.Host;
using Strata.Search.Rewards;

return new StrataProgram()
    // A right answer, less a toll for each search.
    .AddReward("thrifty", tried =>
        AnswerScores.ExactMatch(tried.Answer, tried.Question.Answers) - 0.05 * tried.Searches
    )
    // Two strata: episodes that followed a search up, and those that did not.
    .AddStratumKey("followed-up", trajectory => trajectory.Result.Searches > 1 ? 1 : 0)
    .Run(args);
