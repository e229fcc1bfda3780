using Strata.Search.Files;

namespace Strata.Search.Questions;

/// <summary>A row, with the question that has been read from it.</summary>
/// <param name="Chat">All of the row's messages, including those after its question.</param>
internal sealed record QuestionRow(Row Row, Question Question, StoredChat Chat)
{
    /// <summary>Gives another of the questions in a longer chat: the one that these messages end with.</summary>
    public Func<List<PromptMessage>, Question> QuestionOf { get; init; } = _ => Question;
}
