using System.Text;
using System.Text.RegularExpressions;

namespace Strata.Model.Text;

public sealed record ChatMessage(string Role, string Content);

/// <summary>A piece of a rendered chat. Only markup may hold control tokens.</summary>
internal readonly record struct ChatPiece(string Text, bool IsMarkup);

/// <summary>Lays out messages as a model expects them, up to the point where it starts to write.</summary>
public sealed partial class ChatTemplate
{
    private readonly Func<IReadOnlyList<ChatMessage>, IEnumerable<ChatPiece>> layOut;

    private ChatTemplate(string name, Func<IReadOnlyList<ChatMessage>, IEnumerable<ChatPiece>> layOut) =>
        (Name, this.layOut) = (name, layOut);

    /// <summary>The messages' contents and nothing else.</summary>
    public static ChatTemplate None { get; } =
        new("none", messages => [Data(string.Join("\n\n", messages.Select(m => m.Content)))]);

    public string Name { get; }

    public static ChatTemplate ChatMl(string? defaultSystem = null) =>
        new("chatml", messages =>
            WithSystem(messages, defaultSystem)
                .SelectMany(m =>
                    new[] { Markup("<|im_start|>"), Data($"{m.Role}\n{m.Content}"), Markup("<|im_end|>\n") }
                )
                .Append(Markup("<|im_start|>assistant\n"))
        );

    /// <param name="dated">
    /// Llama 3.1 and later open with a date. It is the template's own fallback, not today's, so that a run can be
    /// repeated.
    /// </param>
    public static ChatTemplate Llama3(bool dated) =>
        new("llama3", messages =>
            WithSystem(messages, dated ? "" : null)
                .SelectMany(
                    (m, index) =>
                        new[]
                        {
                            Markup("<|start_header_id|>"),
                            Data(m.Role),
                            Markup("<|end_header_id|>\n\n"),
                            Data(
                                dated && index == 0
                                    ? "Cutting Knowledge Date: December 2023\nToday Date: 26 Jul 2024\n\n"
                                    : ""
                            ),
                            Data(m.Content.Trim()),
                            Markup("<|eot_id|>"),
                        }
                )
                .Prepend(Markup("<|begin_of_text|>"))
                .Append(Markup("<|start_header_id|>assistant<|end_header_id|>\n\n"))
        );

    /// <summary>
    /// A pattern with <c>{user}</c> and, optionally, <c>{system}</c>. Without the latter, a system message leads the
    /// user's.
    /// </summary>
    public static ChatTemplate Custom(string pattern) => new("custom", messages =>
        {
            var separate = pattern.Contains("{system}", StringComparison.Ordinal);
            var contents = messages.ToLookup(
                m => separate && m.Role == "system" ? "{system}" : "{user}",
                m => m.Content
            );
            return Placeholder()
                .Split(pattern)
                .Select(part =>
                    part is "{system}" or "{user}" ? Data(string.Join("\n\n", contents[part])) : Markup(part)
                );
        });

    public string Render(IReadOnlyList<ChatMessage> messages) =>
        string.Concat(layOut(messages).Select(piece => piece.Text));

    /// <summary>The ids of <see cref="Render"/>, except that a control token's name in a message stays text.</summary>
    public int[] Encode(IReadOnlyList<ChatMessage> messages, Tokenizer tokenizer)
    {
        List<int> ids = this == None ? [.. tokenizer.StartTokens] : [];
        var text = new StringBuilder();
        foreach (var (piece, isMarkup) in layOut(messages))
        {
            var rest = piece;
            while (isMarkup && FirstControl(rest, tokenizer) is var (start, control))
            {
                ids.AddRange(tokenizer.Encode(text.Append(rest[..start]).ToString()));
                ids.Add(tokenizer.Controls[control]);
                text.Clear();
                rest = rest[(start + control.Length)..];
            }
            text.Append(rest);
        }
        return [.. ids, .. tokenizer.Encode(text.ToString())];
    }

    private static (int Start, string Control)? FirstControl(string markup, Tokenizer tokenizer) =>
        tokenizer
            .Controls.Keys.Select(control =>
                (Start: markup.IndexOf(control, StringComparison.Ordinal), Control: control)
            )
            .Where(found => found.Start >= 0)
            .OrderBy(found => found.Start)
            .ThenByDescending(found => found.Control.Length)
            .Cast<(int, string)?>()
            .FirstOrDefault();

    private static IEnumerable<ChatMessage> WithSystem(IReadOnlyList<ChatMessage> messages, string? content) =>
        content is null || messages is [{ Role: "system" }, ..]
            ? messages
            : messages.Prepend(new ChatMessage("system", content));

    private static ChatPiece Markup(string text) => new(text, IsMarkup: true);

    private static ChatPiece Data(string text) => new(text, IsMarkup: false);

    [GeneratedRegex(@"(\{system\}|\{user\})")]
    private static partial Regex Placeholder();
}
