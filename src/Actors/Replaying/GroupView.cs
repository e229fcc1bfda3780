using Strata.Actors.Journal;
using Strata.Actors.Stratifying;
using Strata.Actors.Wire;
using Strata.Search.Protocol;
using Strata.Search.Questions;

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
public sealed record GroupView(
    int Step,
    int Slot,
    double Alpha,
    string Question,
    IReadOnlyList<string> Answers,
    IReadOnlyList<RolloutView> Rollouts
)
{
    public static Task<GroupView> ReadAsync(JournalReader journal, StepApplied step, int slot, Scoring scoring) =>
        ReadAsync(journal, step, slot, scoring, Tags.Usual);

    internal static async Task<GroupView> ReadAsync(
        JournalReader journal,
        StepApplied step,
        int slot,
        Scoring scoring,
        Tags tags
    )
    {
        var needsWholeBatch = scoring.BlendAt(0)?.NeedsWholeBatch == true;
        var groups = needsWholeBatch ? await journal.GroupsAsync(step) : [await journal.GroupAsync(step, slot)];
        var own = needsWholeBatch ? slot : 0;
        var (gn, san) = scoring.TermsOf(
            groups.ConvertAll(group => scoring.OutcomesOf(group.Select(trained => trained.Scored.Trajectory)))
        );

        var rollouts = groups[own]
            .Select((trained, index) => ViewOf(trained, scoring, tags, gn[own][index], san[own][index]));
        var question = groups[own].FirstOrDefault()?.Episode.Question;
        return new GroupView(
            step.Plan.Step,
            slot,
            step.Plan.Alpha,
            question?.Text ?? "(every episode failed)",
            question?.Answers ?? [],
            [.. rollouts]
        );
    }

    private static RolloutView ViewOf(TrainedEpisode trained, Scoring scoring, Tags tags, double gn, double san)
    {
        var result = trained.Episode.Result!;
        return new RolloutView(
            Sample: trained.Sample,
            Stratum: scoring.Strata.StratumOf(trained.Scored.Trajectory),
            Reward: result.Reward,
            Gn: gn,
            San: san,
            Advantage: trained.Scored.Advantage,
            Answer: result.HasAnswer ? result.Answer : null,
            Parts: FirstRules.For(trained.Episode.Question, () =>
                trained
                    .Episode.Segments.SelectMany(segment => PartsOf(segment, tags))
                    .Where(part => part.Text.Length > 0)
                    .ToList()
            )
        );
    }

    /// <summary>
    /// Only what the model wrote is searched for tags, so a passage cannot pass itself off as an answer.
    /// </summary>
    internal static IEnumerable<TranscriptPart> PartsOf(Segment segment, Tags tags) =>
        segment.Kind switch
        {
            SegmentKind.Information => [new("retrieved", tags.HitsIn(segment.Text))],
            SegmentKind.Messages => [new("retrieved", segment.Text.Trim())],
            not SegmentKind.Generated => [new("hint", segment.Text.Trim())],
            _ when tags.Locate(segment.Text) is var (action, range) =>
            [
                new("thought", segment.Text[..range.Start].Trim()),
                new(action.Kind == ActionKind.Search ? "query" : "answer", action.Content),
                new("thought", segment.Text[range.End..].Trim()),
            ],
            _ => CallSyntax
                .Split(segment.Text)
                .Select((part, at) => new TranscriptPart(at % 2 == 0 ? "thought" : "query", part.Trim())),
        };
}
