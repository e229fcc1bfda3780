using System.Text.RegularExpressions;
using Strata.Actors.Journal;
using Strata.Actors.Stratifying;
using Strata.Actors.Wire;
using Strata.Model.Advantages;

namespace Strata.Actors.Replaying;

/// <param name="Kind">thought, query, answer, retrieved or hint.</param>
public sealed record TranscriptPart(string Kind, string Text);

public sealed record RolloutView(
    int Sample,
    int Stratum,
    double Reward,
    double Gn,
    double San,
    double Advantage,
    string? Answer,
    IReadOnlyList<TranscriptPart> Parts
);

/// <summary>One prompt's rollouts in one step, for people to read.</summary>
public sealed partial record GroupView(
    int Step,
    int Slot,
    double Alpha,
    string Question,
    IReadOnlyList<string> Answers,
    IReadOnlyList<RolloutView> Rollouts
)
{
    public static async Task<GroupView> ReadAsync(JournalReader journal, StepApplied step, int slot, Scoring scoring)
    {
        // GN and SAN are shown for comparison, whatever the run trained with.
        var used = scoring.EstimatorFor(0);
        var blend = ((used as ExplorationFloor)?.Inner ?? used) as StratifiedAdvantage ?? new StratifiedAdvantage(0);
        scoring = scoring with { EstimatorFor = alpha => blend with { Alpha = alpha } };
        var needsAll = blend.NeedsWholeBatch;
        var groups = needsAll ? await journal.GroupsAsync(step) : [await journal.GroupAsync(step, slot)];
        var (own, trajectories) = (
            groups[needsAll ? slot : 0],
            groups.ConvertAll(group => Array.ConvertAll(group, trained => trained.Scored.Trajectory))
        );
        ScoredTrajectory[] At(double alpha) =>
            scoring.Score(new StepPlan(step.Plan) { Alpha = alpha }, trajectories)[needsAll ? slot : 0];
        var (gn, san, question) = (At(0), At(1), own.FirstOrDefault()?.Episode.Question);
        return new GroupView(
            step.Plan.Step,
            slot,
            step.Plan.Alpha,
            question?.Text ?? "(every episode failed)",
            question?.Answers ?? [],
            [
                .. own.Select(
                    (trained, index) =>
                    {
                        var result = trained.Episode.Result!;
                        return new RolloutView(
                            trained.Sample,
                            scoring.Strata.StratumOf(trained.Scored.Trajectory),
                            result.Reward,
                            gn[index].Advantage,
                            san[index].Advantage,
                            trained.Scored.Advantage,
                            result.HasAnswer ? result.Answer : null,
                            [.. trained.Episode.Segments.SelectMany(PartsOf).Where(part => part.Text.Length > 0)]
                        );
                    }
                ),
            ]
        );
    }

    /// <summary>Only what the model wrote is searched for tags, so a passage cannot pass itself off as an answer.</summary>
    private static IEnumerable<TranscriptPart> PartsOf(Segment segment) =>
        segment.Kind switch
        {
            SegmentKind.Information => [new("retrieved", InformationTags().Replace(segment.Text.Trim(), ""))],
            SegmentKind.Hint => [new("hint", segment.Text.Trim())],
            _ when Search.Protocol.TagProtocol.Locate(segment.Text) is var (action, range) =>
            [
                new("thought", segment.Text[..range.Start].Trim()),
                new(action.Kind == Search.Protocol.ActionKind.Search ? "query" : "answer", action.Content),
                new("thought", segment.Text[range.End..].Trim()),
            ],
            _ => [new("thought", segment.Text.Trim())],
        };

    [GeneratedRegex(@"\A<information>|</information>\z")]
    private static partial Regex InformationTags();
}
