using Strata.Actors.Learning;
using Strata.Actors.Wire;

namespace Strata.Tests.Algorithms;

public sealed class OverlongTests
{
    private static readonly string[] Limits =
    [
        "episode.sequence-tokens=500",
        "episode.turn-tokens=100",
        "episode.max-turns=2",
    ];

    [Fact]
    public void The_penalty_keeps_its_size_where_rewards_tie_and_reaches_every_turn()
    {
        var scoring = Recipes.Settings("demo", [.. Limits, "advantage.length-penalty=0.5"]).Scoring;
        Trajectory[] group = [Episode(1, 399), Episode(1, 449), Episode(1, 199, 300)];
        group[2].Credit = new Credit { Advantage = 0.25, TurnAdvantages = { 1, -1 } };
        var scored = scoring.Score(new StepPlan(), [group])[0];

        Assert.Equal([0, -0.25, -0.25], scored.Select(one => one.Advantage));
        var byToken = new StepExamples(scoring).Of(scored)[2].TokenAdvantages!;
        Assert.Equal([.. Enumerable.Repeat(0.5, 199), .. Enumerable.Repeat(-1.5, 300)], byToken);
    }

    [Fact]
    public void A_truncated_episode_counts_in_its_groups_mean_and_has_no_trained_token()
    {
        var scoring = Recipes.Settings("demo", [.. Limits, "loss.mask-truncated=true"]).Scoring;
        Trajectory[] group = [Episode(1, 5), Episode(0, 100), Episode(0, 5, 5, 5), Episode(0, 480), Episode(0, 5)];
        group[1].Segments[0].Truncated = true;
        var scored = scoring.Score(new StepPlan(), [group])[0];

        Assert.Equal(
            ["answer", "token_limit", "turn_limit", "context_limit", "no_answer"],
            group.Select(scoring.Overlong.Limits.NameOfEnd)
        );
        Assert.Equal([2, 0, -0.5, 0, -0.5], scored.Select(one => Math.Round(one.Advantage, 4)));
        Assert.Equal([5, 0, 15, 0, 5], new StepExamples(scoring).Of(scored).Select(example => example.TrainedCount));
    }

    /// <summary>It has a prompt of one token, and an answer if it has a reward.</summary>
    private static Trajectory Episode(double reward, params int[] turns) =>
        new()
        {
            PromptTokens = { 1 },
            Segments = { turns.Select(tokens => new Segment { Tokens = { new int[tokens] } }) },
            Result = reward == 0 ? new() : new() { Reward = reward, Answer = "x" },
        };
}
