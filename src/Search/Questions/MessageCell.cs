using Strata.Search.Files;

namespace Strata.Search.Questions;

/// <summary>Reads one stored message, in OpenAI's, Anthropic's or ShareGPT's layout.</summary>
internal static class MessageCell
{
    private static readonly string[] RoleKeys = ["role", "from"];
    private static readonly string[] ContentKeys = ["content", "value"];

    public static bool IsMessage(Cell cell) =>
        cell.Find("role", "content") is not null || (cell.Find("from") is not null && cell.Find("value") is not null);

    /// <returns>One turn, and one more for each tool result that stands among its parts.</returns>
    public static IEnumerable<ChatTurn> Read(Cell message)
    {
        var role = RoleOf(message);
        var content = message.Find(ContentKeys);
        var mark = LossMask.MarkOf(message);
        // ShareGPT gives calls a role of their own, with their JSON as the text.
        if (role is "function_call" or "tool_call" && content is not null)
            return [new ChatTurn(ChatTurn.Assistant, "") { Calls = CallsIn(content), LossMark = mark }];

        var parts = PartsOf(content);
        List<FunctionCall> calls =
        [
            .. message.Find("tool_calls", "function_call") is { } listed ? CallsIn(listed) : [],
            .. parts.Where(part => TypeOf(part) == "tool_use").Select(CallOf),
        ];
        var results = parts.FindAll(part => TypeOf(part) == "tool_result").ConvertAll(ResultOf);
        if (content is null && calls.Count == 0)
            throw NoText(message);

        // A tool's result may be any JSON.
        var text = role == ChatTurn.Tool ? ResultText(content) : TextOf(content) ?? throw NoText(message);
        var turn = new ChatTurn(role, ThoughtOf(message, parts) + text)
        {
            Calls = calls,
            CallId = message.FindText("tool_call_id"),
            LossMark = mark,
        };
        return results.Count > 0 && text.Length == 0 ? results : [.. results, turn];
    }

    public static InvalidDataException NoText(Cell cell) =>
        cell.Row.Error($"a message of \"{cell.Name}\" is not text. Give each a \"role\" and a \"content\" of text.");

    private static string RoleOf(Cell message) =>
        message.FindText(RoleKeys)?.Trim().ToLowerInvariant() switch
        {
            null or "human" => ChatTurn.User,
            "gpt" or "model" or "ai" or "bot" => ChatTurn.Assistant,
            "observation" or "function" or "ipython" or "tool_response" or "function_response" => ChatTurn.Tool,
            var role => role,
        };

    /// <summary>A table stores a list of parts as text, which is told from other text by the parts' types.</summary>
    private static List<Cell> PartsOf(Cell? content) =>
        content?.Items is { } items && (content.Text is null || (items.Count > 0 && items.TrueForAll(IsTypedPart)))
            ? items
            : [];

    private static bool IsTypedPart(Cell part) => TypeOf(part) is "text" or "thinking" or "tool_use" or "tool_result";

    private static string? TypeOf(Cell part) => part.FindText("type");

    /// <returns>Null if some of it is no text, as an image is not.</returns>
    private static string? TextOf(Cell? content)
    {
        var parts = PartsOf(content);
        if (parts.Count == 0)
            return content is null ? "" : content.Text ?? (content.IsRecord ? null : "");
        var texts = parts
            .Where(part => TypeOf(part) is not ("thinking" or "tool_use" or "tool_result"))
            .Select(part => part.FindText("text") ?? part.Text)
            .ToList();
        return texts.Contains(null) ? null : string.Concat(texts);
    }

    private static string ResultText(Cell? content) => TextOf(content) ?? content!.Value.GetRawText();

    private static ChatTurn ResultOf(Cell part) =>
        new(ChatTurn.Tool, ResultText(part.Find("content"))) { CallId = part.FindText("tool_use_id") };

    /// <summary>Servers return a thought apart from its reply. It goes back where the model wrote it.</summary>
    private static string ThoughtOf(Cell message, List<Cell> parts)
    {
        var thought = message.FindText("reasoning_content", "reasoning", "thinking")
            ?? string.Concat(parts.Where(part => TypeOf(part) == "thinking").Select(part => part.FindText("thinking")));
        return string.IsNullOrWhiteSpace(thought) ? "" : $"<think>\n{thought.Trim()}\n</think>\n\n";
    }

    private static List<FunctionCall> CallsIn(Cell calls) =>
        calls.Text is "" ? [] : (calls.Items ?? [calls]).ConvertAll(CallOf);

    private static FunctionCall CallOf(Cell call)
    {
        var function = call.Find("function") ?? call;
        var arguments = function.Find("arguments", "parameters", "input");
        return function.FindText("name") is { } name && arguments is { IsRecord: true }
            ? new FunctionCall(name, arguments.Unpacked.GetRawText(), call.FindText("id"))
            : throw call.Row.Error(
                "a tool call cannot be read. Give each a \"name\", and \"arguments\" that are a JSON object."
            );
    }
}
