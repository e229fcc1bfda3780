using Strata.Actors.Stratifying;
using Strata.Actors.Wire;

namespace Strata.Actors.Replaying;

/// <param name="BiasBefore">
/// The stratum's mean advantage in the run: how much it was pushed as a whole. SAN alone makes it 0.
/// </param>
/// <param name="Flipped">Trajectories whose advantage would go from above 0 to below, or the reverse.</param>
/// <param name="Silenced">Trajectories that had an advantage and would have none.</param>
public sealed record StratumChange(
    int Stratum,
    int Count,
    double Reward,
    double BiasBefore,
    double BiasAfter,
    int Flipped,
    int Silenced
);

/// <summary>What a run's advantages would have been under other scoring.</summary>
public static class Rescoring
{
    /// <param name="alpha">Null to keep each step's own.</param>
    public static async Task<List<StratumChange>> CompareAsync(
        RunHistory history,
        IEnumerable<StepApplied> steps,
        Scoring scoring,
        double? alpha
    )
    {
        var rows = new List<(int Stratum, double Reward, double Before, double After)>();
        foreach (var step in steps)
        {
            var groups = (await history.GroupsAsync(step)).ConvertAll(group =>
                group.Select(trained => trained.Scored).ToList()
            );
            var rescored = scoring.Score(
                new StepPlan(step.Plan) { Alpha = alpha ?? step.Plan.Alpha },
                groups.ConvertAll(group => group.ConvertAll(s => s.Trajectory))
            );
            rows.AddRange(
                groups
                    .SelectMany(group => group)
                    .Zip(rescored.SelectMany(group => group), (before, after) =>
                        (
                            scoring.Strata.StratumOf(before.Trajectory),
                            before.Trajectory.Result.Reward,
                            before.Advantage,
                            after.Advantage
                        )
                    )
            );
        }
        return
        [
            .. rows.GroupBy(row => row.Stratum)
                .OrderBy(stratum => stratum.Key)
                .Select(stratum => new StratumChange(
                    stratum.Key,
                    stratum.Count(),
                    stratum.Average(row => row.Reward),
                    stratum.Average(row => row.Before),
                    stratum.Average(row => row.After),
                    stratum.Count(row => row.Before * row.After < 0),
                    stratum.Count(row => row.Before != 0 && row.After == 0)
                )),
        ];
    }
}
