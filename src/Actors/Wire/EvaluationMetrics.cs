namespace Strata.Actors.Wire;

/// <summary>An evaluation as named figures.</summary>
internal static class EvaluationMetrics
{
    /// <summary>As in Search-R1, <c>test_score</c> is the reward. Format 1 recorded exact match alone.</summary>
    public static Dictionary<string, double> Of(Evaluated evaluation)
    {
        var metrics = new Dictionary<string, double>();
        foreach (var source in evaluation.Sources)
        {
            metrics[$"val/test_score/{source.Source}"] = source.HasReward ? source.Reward : source.ExactMatch;
            if (source.HasGold())
                metrics[$"val/f1/{source.Source}"] = source.F1;
            metrics[$"val/searches/{source.Source}"] = source.Searches;
            if (source.HasReward && source.HasGold())
                metrics[$"val/exact_match/{source.Source}"] = source.ExactMatch;
            foreach (var (name, mean) in source.Figures)
                metrics[$"val/reward/{name}/{source.Source}"] = mean;
        }
        return metrics;
    }
}
