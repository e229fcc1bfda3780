using System.Globalization;
using System.Text;
using System.Text.Json;
using System.Text.Json.Nodes;
using System.Text.RegularExpressions;

namespace Strata.Search.Files;

/// <summary>
/// Reads a list or a record from the text that JSON, Python or NumPy prints for it. Nothing is run. Tuples, sets and
/// arrays become lists, and NumPy leaves out the commas.
/// </summary>
internal sealed partial class PythonValue(string text)
{
    private int at;

    /// <returns>Null if the text is anything else.</returns>
    public static JsonElement? TryParse(string text)
    {
        if (!Opening().IsMatch(text))
            return null;
        var parser = new PythonValue(text);
        return parser.TryValue(depth: 1, out var value) && parser.Next is null
            ? JsonSerializer.SerializeToElement(value)
            : null;
    }

    /// <summary>The next character that is no space; null at the end.</summary>
    private char? Next
    {
        get
        {
            while (at < text.Length && char.IsWhiteSpace(text[at]))
                at++;
            return at < text.Length ? text[at] : null;
        }
    }

    private bool TryValue(int depth, out JsonNode? value)
    {
        value = null;
        if (depth >= InputLimits.Nesting || Next is null)
            return false;
        if (Take('['))
            return TryItems(']', depth, out value);
        if (Take('('))
            return TryItems(')', depth, out value);
        if (Take('{'))
            return TryItems('}', depth, out value);

        var atom = Atom().Match(text, at);
        at += atom.Length;
        if (atom.Groups["wrapper"].Success)
            return TryValue(depth + 1, out value) && TrySkip(WrapperEnd());
        if (atom.Groups["string"].Success)
            value = Unescape(atom.Groups["string"].Value[1..^1]);
        else if (atom.Groups["number"].Success)
            value = JsonNode.Parse(atom.Value.TrimEnd('.'));
        else if (atom.Value is "True" or "true" or "False" or "false")
            value = atom.Value is "True" or "true";
        return atom.Success;
    }

    private bool TryItems(char closing, int depth, out JsonNode? value)
    {
        var (list, record) = (new JsonArray(), new JsonObject());
        value = null;
        while (!Take(closing))
        {
            if (!TryValue(depth + 1, out var item))
                return false;
            if (closing != '}' || !Take(':'))
                list.Add(item);
            else if (item is not JsonValue || !TryValue(depth + 1, out var field) || !record.TryAdd($"{item}", field))
                return false;
            Take(',');
        }
        value = closing == '}' && list.Count == 0 ? record : list;
        return list.Count == 0 || record.Count == 0;
    }

    private bool Take(char expected)
    {
        var found = Next == expected;
        at += found ? 1 : 0;
        return found;
    }

    private bool TrySkip(Regex pattern)
    {
        var match = pattern.Match(text, at);
        at += match.Length;
        return match.Success;
    }

    /// <summary>JSON writes a character beyond U+FFFF as two escapes. Half of such a pair becomes U+FFFD.</summary>
    private static string Unescape(string body) =>
        Encoding.UTF8.GetString(Encoding.UTF8.GetBytes(Escape().Replace(body, Unescape)));

    private static string Unescape(Match escape) =>
        escape.Value[1..] switch
        {
            "n" => "\n",
            "t" => "\t",
            "r" => "\r",
            "b" => "\b",
            "f" => "\f",
            "\\" or "'" or "\"" or "/" => escape.Value[1..],
            { Length: 1 } => escape.Value,
            var code => int.Parse(code[1..], NumberStyles.HexNumber, CultureInfo.InvariantCulture) switch
            {
                <= 0xffff and var unit => ((char)unit).ToString(),
                var point => char.ConvertFromUtf32(point),
            },
        };

    [GeneratedRegex(@"\A\s*(?:[\[({]|(?:np\.)?array\()")]
    private static partial Regex Opening();

    /// <summary>A wrapper is NumPy's way of naming a type, as in <c>np.str_('Paris')</c>.</summary>
    [GeneratedRegex(
        """
            \G(?: (?<wrapper> (?:np\.\w+|array|list) \( )
                | u? (?<string> '(?>[^'\\]+|\\.)*' | "(?>[^"\\]+|\\.)*" )
                | (?<number> (?> -? (?:0|[1-9][0-9]*) (?: (?:\.[0-9]+)? [eE][-+]?[0-9]+ | \.[0-9]* )? ) ) (?![\w.-])
                | (?: [Tt]rue | [Ff]alse | None | null | nan | NaN ) \b )
            """,
        RegexOptions.IgnorePatternWhitespace | RegexOptions.Singleline
    )]
    private static partial Regex Atom();

    [GeneratedRegex(@"\G(?>\s*)(?:,(?>\s*)(?:dtype|shape)=(?>\([^()]*\)|[^(),]+))*\)")]
    private static partial Regex WrapperEnd();

    [GeneratedRegex(@"\\(?:x[0-9a-fA-F]{2}|u[0-9a-fA-F]{4}|U000[0-9a-fA-F]{5}|.)", RegexOptions.Singleline)]
    private static partial Regex Escape();
}
