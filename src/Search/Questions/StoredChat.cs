namespace Strata.Search.Questions;

/// <summary>A row's messages, told apart into the prompt and the episode that follows its question.</summary>
internal sealed class StoredChat
{
    /// <param name="question">The row's question, where it has a column for that.</param>
    public StoredChat(IReadOnlyList<ChatTurn> turns, string? question)
    {
        Turns = turns;
        var asking = Enumerable.Range(0, turns.Count).Where(IsQuestion).ToList();
        var quoting = asking.FindAll(at =>
            question is not null && turns[at].Text.Contains(question.Trim(), StringComparison.Ordinal)
        );
        PromptLength = (quoting.Count > 0 ? quoting : asking).LastOrDefault();
        while (PromptLength < turns.Count && !IsOfEpisode(PromptLength))
            PromptLength++;
    }

    public static StoredChat Empty { get; } = new([], question: null);

    public IReadOnlyList<ChatTurn> Turns { get; }

    /// <summary>How many turns stand before the model's reply to the question.</summary>
    public int PromptLength { get; }

    /// <summary>Whether any turns follow the prompt.</summary>
    public bool HasEpisode => PromptLength < Turns.Count;

    public List<PromptMessage> PromptOf(int length) => [.. Turns.Take(length).Select(turn => turn.AsPrompt())];

    /// <summary>Whether a turn is the model's own or a result, as against the system's or the user's words.</summary>
    public bool IsOfEpisode(int at) => Turns[at].Role == ChatTurn.Assistant || IsResult(at);

    /// <summary>Many chat formats have no role for tools, and give a result as the user's next message.</summary>
    public bool IsResult(int at)
    {
        if (Turns[at].Role != ChatTurn.User || at == 0)
            return Turns[at].Role == ChatTurn.Tool;
        var before = Turns[at - 1];
        var followsCall =
            before.Role == ChatTurn.Assistant && (before.Calls.Count > 0 || ResultText.EndsInAction(before.Text));
        // A last message with no tags is more likely the question, after a worked example that ends with a search.
        return ResultText.IsTagged(Turns[at].Text)
            ? followsCall || (before.Role != "system" && ResultText.IsOfOurProtocols(Turns[at].Text))
            : followsCall && at < Turns.Count - 1;
    }

    private bool IsQuestion(int at) => Turns[at].Role == ChatTurn.User && !IsResult(at);
}
