using System.Text.Json.Nodes;
using System.Text.RegularExpressions;
using Strata.Model.Files;

namespace Strata.Model.Text;

/// <summary>
/// Recognises a model's Jinja chat template. No Jinja is run, so one that does anything unfamiliar is refused.
/// </summary>
public static partial class ChatTemplates
{
    /// <param name="choice">
    /// <c>auto</c>, <c>none</c>, <c>chatml</c>, <c>llama3</c>, or a pattern that holds <c>{user}</c>.
    /// </param>
    public static ChatTemplate For(ModelFolder model, string choice = "auto") =>
        choice switch
        {
            "auto" => Recognize(model),
            "none" => ChatTemplate.None,
            "chatml" => ChatTemplate.ChatMl(),
            "llama3" => ChatTemplate.Llama3(dated: false),
            _ when choice.Contains("{user}", StringComparison.Ordinal) => ChatTemplate.Custom(choice),
            _ => throw new InvalidDataException(
                $"Unknown chat template \"{choice}\". Use auto, none, chatml, llama3 or a pattern with {{user}}."
            ),
        };

    private static ChatTemplate Recognize(ModelFolder model)
    {
        var (path, source) = Read(model);
        if (string.IsNullOrWhiteSpace(source))
            return ChatTemplate.None;

        // A line break in a Jinja string may be written out or escaped.
        source = LineBreakEscape().Replace(source, "\n");
        bool Has(string text) => source.Contains(text, StringComparison.Ordinal);
        var opening = source[Math.Max(0, source.LastIndexOf("add_generation_prompt", StringComparison.Ordinal))..];
        var opensPlainly =
            !opening.Contains("<think>", StringComparison.Ordinal)
            || opening.Contains("enable_thinking is false", StringComparison.Ordinal);

        if (opensPlainly && Has("<|eot_id|>") && Llama3Opening().IsMatch(opening))
            return ChatTemplate.Llama3(dated: Has("Cutting Knowledge Date: December 2023"));
        if (
            opensPlainly
            && Has("<|im_end|>")
            && ChatMlOpening().IsMatch(opening)
            && !Has("bos_token")
            && !Has("strftime_now")
            && !Has("set system")
        )
        {
            var system = DefaultSystem().Match(source);
            return ChatTemplate.ChatMl(
                system.Success ? system.Groups[1].Value.Replace(@"\\", @"\", StringComparison.Ordinal) : null
            );
        }
        throw new InvalidDataException(
            $"{path}: the chat template is neither ChatML nor Llama 3 as Strata knows them. "
                + "Set model.chat-template to a pattern such as \"<s>[INST] {user} [/INST]\", or to none, chatml or "
                + "llama3."
        );
    }

    private static (string Path, string? Source) Read(ModelFolder model)
    {
        var separate = model.PathOf("chat_template.jinja");
        if (File.Exists(separate))
            return (separate, File.ReadAllText(separate));
        var path = model.PathOf("tokenizer_config.json");
        var template = JsonFile.ReadIfPresent(path)?.Root["chat_template"];
        return (
            path,
            (
                template is JsonArray named
                    ? named.FirstOrDefault(t => t?["name"]?.ToString() == "default")?["template"]
                    : template
            )?.ToString()
        );
    }

    [GeneratedRegex(@"(?<!\\)\\n")]
    private static partial Regex LineBreakEscape();

    [GeneratedRegex("""['"]<\|im_start\|>assistant\n['"]""")]
    private static partial Regex ChatMlOpening();

    [GeneratedRegex("""['"]<\|start_header_id\|>assistant<\|end_header_id\|>\n\n['"]""")]
    private static partial Regex Llama3Opening();

    [GeneratedRegex("""<\|im_start\|>system\n([^'"]+?)<\|im_end\|>""")]
    private static partial Regex DefaultSystem();
}
