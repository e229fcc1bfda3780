using Strata.Host.Settings;
using Strata.Model.Files;
using Strata.Model.Text;
using Strata.Search.Questions;

namespace Strata.Host.Inputs;

/// <summary>Finds what the user gave for a prompt or a model that has no effect.</summary>
internal static class PromptWarnings
{
    public static IEnumerable<string> Of(ModelFolder model, StrataSettings settings, IReadOnlyList<Question> questions)
    {
        foreach (var warning in model.Warnings())
            yield return warning;
        if (questions.Count == 0)
            yield break;
        var withSystem = questions.Where(q => q.Prompt.Concat(q.History).FirstOrDefault()?.Role == "system").ToList();
        if (settings.Episode.Instructions.System.Length > 0 && withSystem.Count > 0)
            yield return $"episode.system replaces the system message of {withSystem.Count:N0} rows.";

        var options = settings.Model.TemplateOptions;
        List<ChatMessage> messages =
        [
            .. settings
                .Episode.Instructions.For(withSystem.FirstOrDefault() ?? questions[0])
                .Select(m => new ChatMessage(m.Role, m.Content)),
        ];
        string Render(bool? thinking) =>
            ChatTemplates
                .For(model, settings.Model.ChatTemplate, options with { Thinking = thinking })
                .Render(messages);
        if (options.Thinking is not null && Render(true) == Render(false))
            yield return "episode.thinking has no effect: this chat template does not read enable_thinking.";
        if (
            messages[0] is { Role: "system" } system
            && !Render(options.Thinking).Contains(system.Content.Trim(), StringComparison.Ordinal)
        )
            yield return "The chat template drops or changes the system message. "
                + "\"strata inspect prompt\" shows what is left.";
    }
}
