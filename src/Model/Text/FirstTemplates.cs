using System.Text.RegularExpressions;

namespace Strata.Model.Text;

/// <summary>
/// How the first release told a chat template from fragments of its text. It serves only the runs which that release
/// began, whose prompts must stay as they are, and so must never change.
/// </summary>
internal static partial class FirstTemplates
{
    public static ChatTemplate Recognize(string path, string source)
    {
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

    [GeneratedRegex(@"(?<!\\)\\n")]
    private static partial Regex LineBreakEscape();

    [GeneratedRegex("""['"]<\|im_start\|>assistant\n['"]""")]
    private static partial Regex ChatMlOpening();

    [GeneratedRegex("""['"]<\|start_header_id\|>assistant<\|end_header_id\|>\n\n['"]""")]
    private static partial Regex Llama3Opening();

    [GeneratedRegex("""<\|im_start\|>system\n([^'"]+?)<\|im_end\|>""")]
    private static partial Regex DefaultSystem();
}
