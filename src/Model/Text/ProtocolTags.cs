namespace Strata.Model.Text;

/// <summary>
/// The tags that agents read and write. Some tokenizers make special tokens of them, which unlike control tokens must
/// show in a turn's text.
/// </summary>
internal static class ProtocolTags
{
    private static readonly string[] Names = ["think", "search", "information", "answer", "tool_call", "tool_response"];

    public static IReadOnlySet<string> All { get; } =
        Names.SelectMany(name => new[] { $"<{name}>", $"</{name}>" }).ToHashSet();

    public static bool OccurIn(string text) => All.Any(tag => text.Contains(tag, StringComparison.Ordinal));
}
