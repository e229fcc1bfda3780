using Strata.Search.Questions;

namespace Strata.Search.Protocol;

/// <summary>What the model is told, around a question whose row has no prompt of its own.</summary>
public sealed record Instructions(string Template)
{
    public const string Placeholder = "{question}";

    public IReadOnlyList<PromptMessage> For(Question question) =>
        question.Prompt.Count > 0 ? question.Prompt : Around(question);

    /// <summary>These instructions even for a row with its own, which would teach another method.</summary>
    public IReadOnlyList<PromptMessage> Around(Question question) =>
        [new PromptMessage("user", Template.Replace(Placeholder, question.Text, StringComparison.Ordinal))];
}
