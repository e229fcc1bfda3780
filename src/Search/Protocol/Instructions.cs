using Strata.Search.Questions;

namespace Strata.Search.Protocol;

/// <summary>What the model is told, around a question whose row has no prompt of its own.</summary>
public sealed record Instructions(string Template)
{
    public const string Placeholder = "{question}";

    /// <summary>
    /// The system message, in place of any that a row has. Empty to leave that to the row and the model.
    /// </summary>
    public string System { get; init; } = "";

    public IReadOnlyList<PromptMessage> For(Question question) =>
        question.Prompt.Count > 0 ? WithSystem(question.Prompt) : Around(question);

    /// <summary>These instructions even for a row with its own, which would teach another method.</summary>
    public IReadOnlyList<PromptMessage> Around(Question question)
    {
        var earlier =
            question.Prompt.Count == 0 || question.UsesFirstRules
                ? question.History
                : PromptMessage.BeforeQuestion(question.Prompt).Where(message => !message.TeachesSearch);
        return WithSystem([
            .. earlier,
            new("user", Template.Replace(Placeholder, question.Text, StringComparison.Ordinal)),
        ]);
    }

    private IReadOnlyList<PromptMessage> WithSystem(IReadOnlyList<PromptMessage> messages) =>
        System.Length == 0
            ? messages
            : [new("system", System), .. messages.SkipWhile(message => message.Role == "system")];
}
