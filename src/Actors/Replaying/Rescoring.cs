using Strata.Actors.Crediting;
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
)
{
    /// <summary>How far a turn's advantage would move, in absolute value: on average, and at most.</summary>
    public double MeanChange { get; init; }

    /// <inheritdoc cref="MeanChange"/>
    public double LargestChange { get; init; }
}

/// <summary>What a run's advantages would have been under other scoring.</summary>
public static class Rescoring
{
    /// <param name="alpha">Null to keep each step's own.</param>
    public static Task<List<StratumChange>> CompareAsync(
        RunHistory history,
        IEnumerable<StepApplied> steps,
        Scoring scoring,
        double? alpha
    ) => CompareAsync(history, steps, scoring, alpha, credit: null, CancellationToken.None);

    /// <param name="credit">The user's functions. The advantages that the run's own gave are set aside either way.</param>
    internal static async Task<List<StratumChange>> CompareAsync(
        RunHistory history,
        IEnumerable<StepApplied> steps,
        Scoring scoring,
        double? alpha,
        CreditRule? credit,
        CancellationToken cancellation
    )
    {
        var rows =
            new List<(int Stratum, double Reward, double Before, double After, double[] Changes, bool IsSilenced)>();
        foreach (var step in steps)
        {
            cancellation.ThrowIfCancellationRequested();
            var plan = new StepPlan(step.Plan) { Alpha = alpha ?? step.Plan.Alpha };
            var groups = await history.GroupsAsync(step);
            var bare = groups.ConvertAll(group => Array.ConvertAll(group, WithoutAdvantages));
            if (credit is not null)
                await Task.WhenAll(
                    groups.Zip(bare, (group, trajectories) =>
                        credit.AssignAsync(
                            plan,
                            group.Select(trained => trained.Episode).Zip(trajectories),
                            cancellation
                        )
                    )
                );
            var rescored = scoring.Score(plan, bare).SelectMany(group => group);
            foreach (
                var (before, after) in groups.SelectMany(group => group).Select(trained => trained.Scored).Zip(rescored)
            )
            {
                var (was, now) = (scoring.TurnAdvantagesOf(before), scoring.TurnAdvantagesOf(after));
                rows.Add(
                    (
                        scoring.Strata.StratumOf(after.Trajectory),
                        before.Trajectory.Result.Reward,
                        before.Advantage,
                        after.Advantage,
                        [.. was.Zip(now, (one, other) => Math.Abs(one - other))],
                        was.Any(turn => turn != 0) && now.All(turn => turn == 0)
                    )
                );
            }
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
                    stratum.Count(row => row.IsSilenced)
                )
                {
                    MeanChange = stratum.SelectMany(row => row.Changes).DefaultIfEmpty().Average(),
                    LargestChange = stratum.SelectMany(row => row.Changes).DefaultIfEmpty().Max(),
                }),
        ];
    }

    private static Trajectory WithoutAdvantages(TrainedEpisode trained)
    {
        var bare = trained.Scored.Trajectory.Clone();
        bare.Credit?.ClearAdvantage();
        bare.Credit?.TurnAdvantages.Clear();
        return bare;
    }
}
