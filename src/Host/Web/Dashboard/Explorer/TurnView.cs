using Strata.Actors.Replaying;
using Strata.Actors.Rollouts;
using Strata.Actors.Wire;
using Strata.Search.Questions;

namespace Strata.Host.Web.Dashboard.Explorer;

/// <param name="Kind">prompt, thought, query, answer, call, result or hint.</param>
/// <param name="Tool">Of a call or a result.</param>
internal sealed record PartView(string Kind, string Text, string? Tool = null, bool Failed = false);

/// <summary>Where a turn stands in its episode's tree.</summary>
/// <param name="Branch">From 1.</param>
/// <param name="After">The turn, from 1, whose context it goes on from; 0 for none.</param>
/// <param name="Cause">Why its branch begins with it; null if it does not.</param>
internal sealed record TurnPlace(int Branch, int After, string? Cause);

/// <summary>One of the model's turns, with what it was newly shown before it and what it was told in reply.</summary>
internal sealed record TurnView(TurnPlace Place, int Tokens, bool IsCut, List<PartView> Parts)
{
    public double? Advantage { get; init; }

    public double? Reward { get; init; }

    public static List<TurnView> AllOf(Episode episode, Tags tags)
    {
        List<Segment> segments = [.. episode.Segments];
        List<int> turns = [.. episode.TurnIndexes];
        var places = PlacesOf(segments, turns);

        // What lies between two turns answers the first, unless it is a new prompt or the second goes on from elsewhere.
        bool IsInputOf(int turn, Segment between) =>
            turn < turns.Count
            && (
                turn == 0
                || between.Kind == SegmentKind.Notes
                || (between.Kind == SegmentKind.Messages && places[turn].After != turn)
            );
        List<Segment> Before(int turn) =>
            segments[(turn == 0 ? 0 : turns[turn - 1] + 1)..(turn < turns.Count ? turns[turn] : segments.Count)];

        TurnView ViewOf(int turn)
        {
            var written = segments[turns[turn]];
            var inputs = Before(turn).FindAll(between => IsInputOf(turn, between));
            var replies = Before(turn + 1).FindAll(between => !IsInputOf(turn + 1, between));
            List<PartView> parts =
            [
                .. inputs.Select(input => new PartView("prompt", input.Text.Trim())),
                .. PartsOf(written, replies, tags),
            ];
            parts.RemoveAll(part => part is { Text: "", Kind: not ("call" or "result") });
            return new TurnView(places[turn], written.Tokens.Count, written.Truncated, parts);
        }
        return FirstRules.For(episode.Question, () => Enumerable.Range(0, turns.Count).Select(ViewOf).ToList());
    }

    private static IEnumerable<PartView> PartsOf(Segment written, List<Segment> replies, Tags tags)
    {
        var calls = CallsOf(written, replies, tags);
        // A call that was not executed is shown as the model wrote it.
        var wereExecuted = calls.Count > 0 && calls.TrueForAll(call => call.Tool.Length > 0);
        foreach (var part in GroupView.PartsOf(written, tags).Where(part => part.Kind != "query" || !wereExecuted))
            yield return new PartView(part.Kind, part.Text);

        List<string> results =
        [
            .. replies.SelectMany(reply => TurnCalls.ResultsIn(reply, tags)).Select(result => result.Trim()),
        ];
        var isPaired = results.Count == calls.Count;
        foreach (var (index, call) in calls.Index())
        {
            yield return new PartView("call", call.Arguments, call.Tool, call.Failed);
            if (isPaired)
                yield return new PartView("result", results[index], call.Tool, call.Failed);
        }
        foreach (var result in isPaired ? [] : results)
            yield return new PartView("result", result);
        foreach (
            var hint in replies.Where(reply => reply.Kind is not (SegmentKind.Information or SegmentKind.Messages))
        )
            yield return new PartView("hint", hint.Text.Trim());
    }

    private static List<MadeCall> CallsOf(Segment written, List<Segment> replies, Tags tags)
    {
        try
        {
            return TurnCalls.Of(written, replies, tags);
        }
        // A journal of format 2 has only the turn's text, and one of its calls may be malformed.
        catch (InvalidDataException)
        {
            return [];
        }
    }

    /// <param name="turns">Their indexes among the segments.</param>
    private static List<TurnPlace> PlacesOf(List<Segment> segments, List<int> turns)
    {
        var places = new List<TurnPlace>();
        var branches = 1;
        foreach (var (turn, written) in turns.Select(index => segments[index]).Index())
        {
            var after = written switch
            {
                { Request.Follows: not 0 and var follows } => 1
                    + turns[..turn].FindLastIndex(index => segments[index].Request.Continuations.Contains(follows)),
                { Rewrite: { } rewrite } => turns.Count(index => index <= rewrite.Parent),
                _ => turn,
            };
            var cause = turn == 0 ? null : CauseOfBranch(written);
            var branch =
                cause is not null ? ++branches
                : after > 0 ? places[after - 1].Branch
                : 1;
            places.Add(new TurnPlace(branch, after, cause));
        }
        return places;
    }

    private static string? CauseOfBranch(Segment turn) =>
        turn.Request?.Branch switch
        {
            null => turn.Rewrite is null ? null : "the context was rewritten",
            BranchCause.NewHistory => "the agent began a new history",
            BranchCause.Parallel => "another request goes on from the same turn",
            BranchCause.ReplyChanged => "the agent changed the model's reply",
            BranchCause.HistoryChanged => "the agent changed the history",
            BranchCause.ToolsChanged => "the agent changed the tools",
            BranchCause.Template => "the chat template writes an earlier turn otherwise",
            _ => null,
        };
}
