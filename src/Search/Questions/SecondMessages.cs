using Strata.Search.Files;

namespace Strata.Search.Questions;

/// <summary>
/// Messages as the second release read them, knowing nothing of calls, results or ShareGPT. A run that it began has
/// <c>rules = 2</c>, and could not be resumed or verified by other rules. So what this does must never change.
/// </summary>
internal static class SecondMessages
{
    public static bool IsMessage(Cell cell) => cell.Find("role", "content") is not null;

    public static IEnumerable<ChatTurn> Read(Cell message)
    {
        var content = message.Find("content") ?? throw MessageCell.NoText(message);
        var parts = content.Items?.ConvertAll(part => part.FindText("text") ?? part.Text);
        var text = content.Text ?? (parts?.Contains(null) == false ? string.Concat(parts) : null);
        var role = message.FindText("role")?.Trim().ToLowerInvariant() switch
        {
            null or "human" => "user",
            "gpt" => "assistant",
            var other => other,
        };
        return [new ChatTurn(role, text ?? throw MessageCell.NoText(message))];
    }
}
