using System.Text.RegularExpressions;
using Strata.Search.Retrieval;

namespace Strata.Search.Protocol;

public enum ActionKind
{
    None,
    Search,
    Answer,
}

/// <summary>What a turn asks for: a query or the final answer.</summary>
public readonly record struct AgentAction(ActionKind Kind, string Content);

/// <summary>Search-R1's tags.</summary>
public static partial class TagProtocol
{
    public const string InformationOpening = "\n\n<information>";
    public const string InformationClosing = "</information>\n\n";

    public static IReadOnlyList<string> StopStrings { get; } = ["</search>", "</answer>"];

    /// <param name="turn">
    /// Only what the model wrote in this turn, so that a tag in a question or passage is never an action.
    /// </param>
    public static AgentAction Parse(string turn) => Locate(turn)?.Action ?? new AgentAction(ActionKind.None, "");

    /// <summary>The turn's action and where it stands, tags included; null if it has none.</summary>
    public static (AgentAction Action, Range Range)? Locate(string turn) =>
        Action().Match(turn) is { Success: true } match
            ? (
                new AgentAction(
                    match.Groups[1].Value == "search" ? ActionKind.Search : ActionKind.Answer,
                    match.Groups[2].Value.Trim()
                ),
                match.Index..(match.Index + match.Length)
            )
            : null;

    /// <summary>The text that goes between the information tags.</summary>
    public static string Format(IEnumerable<Hit> hits) =>
        string.Concat(
                hits.Select((hit, index) => $"Doc {index + 1}(Title: {hit.Passage.FirstLine}) {hit.Passage.Text}\n")
            )
            .Trim();

    [GeneratedRegex(@"<(search|answer)>(.*?)</\1>", RegexOptions.Singleline)]
    private static partial Regex Action();
}
