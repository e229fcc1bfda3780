using System.Text.RegularExpressions;
using Strata.Search.Files;

namespace Strata.Search.Questions;

/// <summary>Reads a cell as the messages of a chat, in whichever form it stores them.</summary>
internal sealed partial class PromptCell(bool usesSecondRules)
{
    /// <summary>Plain text is one message of the user's.</summary>
    public List<ChatTurn> Read(Cell cell)
    {
        if (AsChat(cell) is { } messages)
            return messages;
        var text = cell.Text ?? OnlyText(cell) ?? throw MessageCell.NoText(cell);
        return Templated().IsMatch(text)
            ? throw cell.Row.Error(
                $"\"{cell.Name}\" has been through a chat template or is cut off, "
                    + "and would be shown to the model as it "
                    + "stands. Store the messages themselves, each with a \"role\" and a \"content\"."
            )
            : [new ChatTurn(ChatTurn.User, text)];
    }

    /// <returns>
    /// Null unless the cell holds messages, or the whole text of a chat in ChatML or as Llama 3 has it.
    /// </returns>
    public List<ChatTurn>? AsChat(Cell cell)
    {
        var items = cell.Items ?? [cell];
        if (items.Exists(usesSecondRules ? SecondMessages.IsMessage : MessageCell.IsMessage))
            return [.. items.SelectMany(item => usesSecondRules ? SecondMessages.Read(item) : MessageCell.Read(item))];
        if (cell.Text is not { } text)
            return items.Count == 0 ? [] : null;
        var chat = ChatMl().Match(text) is { Success: true } chatMl ? chatMl : Llama3().Match(text);
        return chat.Success
            ?
            [
                .. chat.Groups["role"]
                    .Captures.Zip(chat.Groups["content"].Captures, (role, content) =>
                        new ChatTurn(role.Value, content.Value)
                    ),
            ]
            : null;
    }

    /// <summary>The text of a list of one, or of a record such as Natural Questions' own.</summary>
    public static string? OnlyText(Cell cell) => cell.Items is [var only] ? only.Text : cell.FindText("text");

    /// <summary>
    /// A message cannot hold the marks that begin or end one, and no more than the last may be left open.
    /// </summary>
    [GeneratedRegex(
        @"\A\s*(?><\|im_start\|>(?<role>\w+)\n(?<content>(?:(?!<\|im_(?:start|end)\|>).)*)<\|im_end\|>\s*)+"
            + @"(?:<\|im_start\|>assistant\s*)?\z",
        RegexOptions.Singleline
    )]
    private static partial Regex ChatMl();

    /// <summary>Llama 3.1 puts two lines of dates into the system message, and will put them there again.</summary>
    [GeneratedRegex(
        @"\A\s*(?:<\|begin_of_text\|>)?(?><\|start_header_id\|>(?<role>\w+)<\|end_header_id\|>\n\n"
            + @"(?:Cutting Knowledge Date: [^\n]*\nToday Date: [^\n]*\n\n)?"
            + @"(?<content>(?:(?!<\|(?:eot_id|start_header_id)\|>).)*)<\|eot_id\|>)+"
            + @"(?:<\|start_header_id\|>assistant<\|end_header_id\|>\s*)?\z",
        RegexOptions.Singleline
    )]
    private static partial Regex Llama3();

    [GeneratedRegex("""\A\s*(?:<[|\uFF5C]|<s>|<bos>|<start_of_turn>|\[INST\]|\[\s*\{\s*['"](?:role|content)['"])""")]
    private static partial Regex Templated();
}
