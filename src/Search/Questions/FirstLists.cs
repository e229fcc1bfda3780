using System.Globalization;
using System.Text.RegularExpressions;

namespace Strata.Search.Questions;

/// <summary>
/// A list of strings or numbers as Python, NumPy (no commas) or JSON prints it. See <see cref="FirstRules"/>.
/// </summary>
internal static partial class FirstLists
{
    /// <returns>Null if the text is anything else.</returns>
    public static IEnumerable<string>? Parse(string text) =>
        List().Match(text.Trim()) is { Success: true } list
            ? list.Groups["item"].Captures.Select(item => Escape().Replace(item.Value, Unescape))
            : null;

    private static string Unescape(Match escape) =>
        escape.Value[1..] switch
        {
            "n" => "\n",
            "t" => "\t",
            "r" => "\r",
            { Length: 1 } itself => itself,
            var code => int.Parse(code[1..], NumberStyles.HexNumber, CultureInfo.InvariantCulture) switch
            {
                <= 0xffff and var unit => ((char)unit).ToString(),
                var point => char.ConvertFromUtf32(point),
            },
        };

    [GeneratedRegex(
        """^\[\s*(?>(?:'(?<item>(?>[^'\\]+|\\.)*)'|"(?<item>(?>[^"\\]+|\\.)*)"|(?<item>-?\d+(?:\.\d+)?))\s*,?\s*)*\]$"""
    )]
    private static partial Regex List();

    [GeneratedRegex(@"\\(?:x[0-9a-fA-F]{2}|u[0-9a-fA-F]{4}|U000[0-9a-fA-F]{5}|.)")]
    private static partial Regex Escape();
}
