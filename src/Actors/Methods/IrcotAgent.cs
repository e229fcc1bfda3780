using System.Text.RegularExpressions;
using Strata.Actors.Rollouts;
using Strata.Actors.Wire;
using Strata.Search.Questions;
using Strata.Search.Retrieval;

namespace Strata.Actors.Methods;

/// <summary>
/// IRCoT (Trivedi et al., 2023): search for the question; then write one sentence from all the passages so far, and
/// search for that, until a sentence says "answer is". The original has worked examples in its prompt, splits sentences
/// with spaCy, and can pass its passages to a separate reader; here the instructions stand alone, a pattern splits, and
/// the chain's own answer counts.
/// </summary>
public sealed partial class IrcotAgent(EpisodeText text, EpisodeSettings settings) : IAgent
{
    public Episode Begin(Question question) =>
        new(question, text.Prompt(settings.Instructions.Around(question), question), []);

    public Move NextMove(Episode episode) =>
        episode.Segments switch
        {
            [] => new Move.Retrieve(episode.Question.Text),
            [.., { Kind: SegmentKind.Generated } turn] => FirstSentence(turn) switch
            {
                var sentence when Answer().Match(sentence) is { Success: true } found => new Move.Finish(
                    found.Groups[1].Value
                ),
                var sentence when sentence.Length == 0 || episode.Turns > settings.MaxTurns => new Move.Finish(null),
                var sentence => new Move.Retrieve(sentence),
            },
            _ => Write(episode),
        };

    /// <summary>Only the passages that the episode has not seen.</summary>
    public Segment Observe(Episode episode, IReadOnlyList<Hit> hits)
    {
        var seen = Passages(episode);
        var fresh = hits.Select(hit => $"Title: {hit.Passage.FirstLine}\n{hit.Passage.Text}\n\n")
            .Where(passage => !seen.Contains(passage, StringComparison.Ordinal));
        return text.Information("", string.Concat(fresh), "", settings.InformationTokens);
    }

    private static string Passages(Episode episode) =>
        string.Concat(episode.Segments.Where(s => s.Kind == SegmentKind.Information).Select(s => s.Text));

    private static string FirstSentence(Segment turn) => SentenceEnd().Split(turn.Text.Trim(), 2)[0].Trim();

    /// <summary>The context is made afresh each time, since the passages stand before the chain.</summary>
    private Move Write(Episode episode)
    {
        var chain = string.Join(
            ' ',
            episode.Segments.Where(s => s.Kind == SegmentKind.Generated).Select(FirstSentence)
        );
        List<PromptMessage> messages = [.. settings.Instructions.Around(episode.Question)];
        messages[^1] = messages[^1] with { Content = Passages(episode) + messages[^1].Content };
        var prompt = text.PromptQuoting(messages, Passages(episode), episode.Question.Text);
        return settings.TurnAfter([.. prompt, .. text.Tokenizer.Encode(chain)], [".\n"]);
    }

    /// <summary>A full stop after an initial or a title ends no sentence.</summary>
    [GeneratedRegex(@"(?<=[.!?])(?<!\b(?:\p{Lu}|Mr|Mrs|Ms|Dr|St|Jr|Sr)\.)\s+|\n")]
    private static partial Regex SentenceEnd();

    [GeneratedRegex(@"\banswer is:?\s+(.+?)\.?$", RegexOptions.IgnoreCase)]
    private static partial Regex Answer();
}
