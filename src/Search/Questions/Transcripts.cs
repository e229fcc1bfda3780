using Strata.Search.Files;

namespace Strata.Search.Questions;

/// <summary>Makes demonstrations of a chat: the assistant's turns are written, and the results are shown.</summary>
internal static class Transcripts
{
    /// <summary>Every assistant's turn is trained, with the messages before its question as the prompt.</summary>
    public static List<Demonstration> OfChat(QuestionRow read, Action<string> remark) =>
        Of(read, read.Chat, MaskedOf(read.Row, read.Chat.Turns, remark));

    /// <summary>Only the response is trained. Turns that the prompt holds are its context.</summary>
    public static List<Demonstration> OfResponse(QuestionRow read, List<ChatTurn> response, Action<string> remark)
    {
        // A prompt that ends with a result has begun the episode. One that ends with a reply only repeats it.
        var turns = read.Chat.Turns;
        var context = turns is [.., { Role: ChatTurn.Assistant }] ? turns.Take(read.Chat.PromptLength) : turns;
        List<ChatTurn> before = [.. context.DefaultIfEmpty(new ChatTurn(ChatTurn.User, read.Question.Text))];
        var chat = new StoredChat([.. before, .. response], question: null);
        return Of(read, chat, [.. before.Select(_ => true), .. MaskedOf(read.Row, response, remark)]);
    }

    private static bool[] MaskedOf(Row row, IReadOnlyList<ChatTurn> turns, Action<string> remark) =>
        LossMask.Masked(
            Cell.Of(row),
            isWritten: [.. turns.Select(turn => turn.Role == ChatTurn.Assistant)],
            ownMarks: [.. turns.Select(turn => turn.LossMark)],
            remark
        );

    /// <summary>One for each stretch of turns and results, which the user's or the system's next words end.</summary>
    private static List<Demonstration> Of(QuestionRow read, StoredChat chat, bool[] masked)
    {
        var demonstrations = new List<Demonstration>();
        var ownStart = Math.Max(1, read.Chat.PromptLength);
        for (var start = 0; start < chat.Turns.Count; start++)
        {
            if (!chat.IsOfEpisode(start) || (start > 0 && chat.IsOfEpisode(start - 1)))
                continue;
            var question = start == ownStart || start == 0 ? read.Question : read.QuestionOf(chat.PromptOf(start));
            var parts = PartsFrom(start, chat, masked);
            demonstrations.Add(new Demonstration(question, parts) { Form = DemonstrationForm.Transcript });
        }
        return demonstrations;
    }

    private static List<DemonstrationPart> PartsFrom(int start, StoredChat chat, bool[] masked)
    {
        var parts = new List<DemonstrationPart>();
        for (var at = start; at < chat.Turns.Count && chat.IsOfEpisode(at); )
        {
            var results = Enumerable.Range(at, chat.Turns.Count - at).TakeWhile(chat.IsResult).ToList();
            if (results.Count > 0)
                parts.Add(
                    ResultsOf(results.ConvertAll(index => chat.Turns[index]), parts.LastOrDefault()?.Calls ?? [])
                );
            else
                parts.AddRange(PartsOf(chat.Turns[at], masked[at]));
            at += Math.Max(1, results.Count);
        }
        return parts;
    }

    /// <summary>An assistant's message may hold a whole response, results and all.</summary>
    private static IEnumerable<DemonstrationPart> PartsOf(ChatTurn turn, bool isMasked)
    {
        var parts = ResultText.Split(turn.Text).ToList();
        parts[^1] = parts[^1] with { Calls = turn.Calls };
        return parts
            .Where(part => !part.Written || part.Calls.Count > 0 || !string.IsNullOrWhiteSpace(part.Text))
            .Select(part => part with { IsMasked = isMasked });
    }

    /// <summary>Calls that ran side by side may have been answered out of order.</summary>
    private static DemonstrationPart ResultsOf(List<ChatTurn> messages, IReadOnlyList<FunctionCall> calls)
    {
        var ids = calls.Select(call => call.Id).ToList();
        var ordered = messages.TrueForAll(message => ids.Contains(message.CallId))
            ? [.. messages.OrderBy(message => ids.IndexOf(message.CallId))]
            : messages;
        return new DemonstrationPart(string.Join('\n', ordered.Select(message => message.Text)), Written: false)
        {
            Results = [.. ordered.SelectMany(message => ResultText.ResultsIn(message.Text))],
        };
    }
}
