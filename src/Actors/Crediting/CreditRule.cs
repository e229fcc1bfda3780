using System.Text.Json;
using System.Text.Json.Nodes;
using Strata.Actors.Rollouts;
using Strata.Actors.Stratifying;
using Strata.Actors.Wire;
using Strata.Model.Advantages;
using Strata.Search.Python;
using Strata.Search.Questions;

namespace Strata.Actors.Crediting;

/// <summary>
/// The user's functions for strata and for advantages, of which there may be one or both. They read episodes' text, so
/// they are called where a group has been played. What they say travels with its trajectories, into the step's event.
/// </summary>
/// <param name="strata">Becomes this one's, as does the other.</param>
internal sealed class CreditRule(GroupFunction? strata, GroupFunction? advantages, Scoring scoring, Tags tags)
    : IDisposable
{
    /// <inheritdoc cref="PythonPool.CheckAsync"/>
    public async Task CheckAsync(CancellationToken cancellation)
    {
        foreach (var function in new[] { strata, advantages }.OfType<GroupFunction>())
            await function.CheckAsync(cancellation);
    }

    /// <summary>Sets the <see cref="Trajectory.Credit"/> of each one that has a result.</summary>
    /// <inheritdoc cref="GroupFunction.CallAsync" path="/exception"/>
    public async Task AssignAsync(
        StepPlan plan,
        IEnumerable<(Episode Episode, Trajectory Trajectory)> group,
        CancellationToken cancellation
    )
    {
        var ended = group.Where(one => one.Trajectory.Result is not null).ToList();
        var facts = ended.ConvertAll(one =>
        {
            var of = EpisodeFacts.Of(one.Episode, scoring.Overlong.Limits.NameOfEnd(one.Trajectory), tags);
            of["step"] = plan.Step;
            return of;
        });
        var credits = await CreditsAsync(
            plan,
            facts,
            at => scoring.Strata.StratumOf(ended[at].Trajectory),
            cancellation
        );
        foreach (var ((_, trajectory), credit) in ended.Zip(credits))
        {
            if (strata is null && trajectory.Credit is { HasStratum: true } earlier)
                credit.Stratum = earlier.Stratum;
            trajectory.Credit = credit;
        }
    }

    /// <param name="group">Each has a <c>reward</c>. The figures of the built-in scoring are added.</param>
    /// <param name="stratumAt">Gives an episode's stratum by its index, where no function does.</param>
    /// <inheritdoc cref="GroupFunction.CallAsync" path="/exception"/>
    public async Task<List<Credit>> CreditsAsync(
        StepPlan plan,
        List<JsonObject> group,
        Func<int, int> stratumAt,
        CancellationToken cancellation
    )
    {
        Task<JsonElement[]> CallAsync(GroupFunction function) =>
            function.CallAsync([.. group.Select(episode => episode.DeepClone())], cancellation);

        var credits = group.ConvertAll(_ => new Credit());
        if (strata is not null && group.Count > 0)
            credits = [.. (await CallAsync(strata)).Select(stratum => new Credit { Stratum = stratum.GetInt32() })];
        if (advantages is null || group.Count == 0)
            return credits;

        AddBuiltInFigures(plan, group, at => strata is null ? stratumAt(at) : credits[at].Stratum);
        foreach (var (credit, episode, given) in credits.Zip(group, await CallAsync(advantages)))
        {
            if (given.ValueKind == JsonValueKind.Array)
                credit.TurnAdvantages.AddRange(given.EnumerateArray().Select(turn => turn.GetDouble()));
            credit.Advantage =
                given.ValueKind == JsonValueKind.Array ? MeanOverTokens(credit, episode) : given.GetDouble();
        }
        return credits;
    }

    public void Dispose()
    {
        strata?.Dispose();
        advantages?.Dispose();
    }

    /// <summary>Turns that come from another trainer may not say how long they are, and then count alike.</summary>
    private static double MeanOverTokens(Credit credit, JsonObject episode)
    {
        static int TokensOf(JsonNode? turn) =>
            (turn as JsonObject)?["tokens"] is JsonValue given && given.TryGetValue(out int tokens) ? tokens : 1;
        var lengths = (episode["turns"] as JsonArray ?? []).Select(TokensOf).ToList();
        return credit.TurnAdvantages.Zip(lengths, (turn, length) => turn * length).Sum() / Math.Max(1, lengths.Sum());
    }

    private void AddBuiltInFigures(StepPlan plan, List<JsonObject> group, Func<int, int> stratumAt)
    {
        List<Outcome> outcomes =
        [
            .. group.Select((episode, at) => new Outcome((double)episode["reward"]!, stratumAt(at))),
        ];
        var (gn, san) = scoring.TermsOf([outcomes]);
        var estimates = scoring.EstimatorOf(plan).Estimate([outcomes]);
        foreach (var (at, episode) in group.Index())
        {
            episode["stratum"] = outcomes[at].Stratum;
            episode["gn"] = gn[0][at];
            episode["san"] = san[0][at];
            episode["alpha"] = plan.Alpha;
            episode["advantage"] = estimates[0][at];
        }
    }
}
