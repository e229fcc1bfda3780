using System.Text.RegularExpressions;

namespace Strata.Search.Protocol;

/// <summary>
/// Answers in LaTeX's <c>\boxed{}</c>. A careless Python string turns its <c>\b</c> into a backspace.
/// </summary>
internal static partial class Boxes
{
    /// <summary>What is in the text's last box; the text itself if it has none.</summary>
    public static string Unwrap(string text) => Last(text)?.Content ?? text;

    /// <returns>Null if there is no box with something in it.</returns>
    public static (string Content, Range Range)? Last(string text)
    {
        if (
            !text.Contains("oxed", StringComparison.Ordinal)
            || Opening().Matches(text).LastOrDefault() is not { } opening
        )
            return null;
        var start = opening.Index + opening.Length;
        var end = start;
        for (var depth = 1; end < text.Length; end++)
        {
            depth += text[end] switch
            {
                '{' => 1,
                '}' => -1,
                _ => 0,
            };
            if (depth == 0)
                break;
        }
        var content = Words().Replace(text[start..end], "$1").Replace(@"\ ", " ", StringComparison.Ordinal).Trim();
        return end < text.Length && content.Length > 0 ? (content, opening.Index..(end + 1)) : null;
    }

    [GeneratedRegex(@"(?:\\b|\x08)oxed\s*\{")]
    private static partial Regex Opening();

    [GeneratedRegex(@"(?:(?:\\t|\t)ext(?:bf|it|rm)?|\\math(?:rm|bf))\s*\{([^{}]*)\}")]
    private static partial Regex Words();
}
