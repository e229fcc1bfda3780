using System.Globalization;
using System.Text;
using System.Text.RegularExpressions;

namespace Strata.Model.Text.Jinja;

internal enum TokenKind
{
    /// <summary>Text outside any tag.</summary>
    Text,
    Name,
    String,
    Number,

    /// <summary>An operator, a bracket, or either end of a tag.</summary>
    Symbol,
    End,
}

internal readonly record struct Token(TokenKind Kind, string Value, int Line);

/// <summary>
/// Cuts a template into tokens, with <c>trim_blocks</c> and <c>lstrip_blocks</c> on as in transformers.
/// </summary>
internal sealed partial class Lexer
{
    private readonly List<Token> tokens = [];
    private readonly string source;
    private int at;
    private int line = 1;

    private Lexer(string template)
    {
        source = template.Replace("\r\n", "\n", StringComparison.Ordinal).Replace('\r', '\n');
        source = source.EndsWith('\n') ? source[..^1] : source;
    }

    public static List<Token> Read(string template)
    {
        var lexer = new Lexer(template);
        while (lexer.at < lexer.source.Length)
            lexer.ReadTextAndTag();
        lexer.Add(TokenKind.End, "the end");
        return lexer.tokens;
    }

    private void ReadTextAndTag()
    {
        var opening = TagOpening().Match(source, at);
        var text = source[at..(opening.Success ? opening.Index : source.Length)];
        Add(TokenKind.Text, opening.Success ? TrimBefore(opening.Value, text) : text);
        Advance(text.Length + opening.Length);
        if (!opening.Success)
            return;
        if (opening.Value[1] == '#')
        {
            SkipComment();
            return;
        }
        Add(TokenKind.Symbol, opening.Value[..2]);
        ReadTag(opening.Value[1] == '%' ? "%}" : "}}");
    }

    private string TrimBefore(string opening, string text)
    {
        var kept = text.AsSpan().TrimEnd(TextMethods.Spaces).Length;
        if (opening.EndsWith('-'))
            return text[..kept];
        var lineStart = text.LastIndexOf('\n') + 1;
        var standsAlone = kept <= lineStart && (lineStart > 0 || at == 0 || source[at - 1] == '\n');
        return standsAlone && opening is ("{%" or "{#") ? text[..lineStart] : text;
    }

    private void SkipComment()
    {
        var end = source.IndexOf("#}", at, StringComparison.Ordinal);
        if (end < 0)
            throw new TemplateException("a comment is never closed", line);
        Advance(end - at - (end > at && source[end - 1] is '-' or '+' ? 1 : 0));
        TryClose("#}");
    }

    private void ReadTag(string closing)
    {
        var brackets = 0;
        for (SkipSpaces(); brackets > 0 || !TryClose(closing); SkipSpaces())
        {
            var match = TagPart().Match(source, at);
            if (!match.Success)
                throw new TemplateException(
                    at < source.Length ? $"unexpected {source[at]}" : "a tag is never closed",
                    line
                );
            if (match.Groups["string"].Success)
                Add(TokenKind.String, Escape().Replace(match.Value[1..^1], Unescape));
            else if (match.Groups["number"].Success)
                Add(TokenKind.Number, match.Value.Replace("_", "", StringComparison.Ordinal));
            else
                Add(match.Groups["name"].Success ? TokenKind.Name : TokenKind.Symbol, match.Value);
            brackets += match.Value switch
            {
                "(" or "[" or "{" => 1,
                ")" or "]" or "}" => -1,
                _ => 0,
            };
            Advance(match.Length);
        }
        Add(TokenKind.Symbol, closing);
    }

    private bool TryClose(string closing)
    {
        var isOutput = closing == "}}";
        if (Take($"-{closing}"))
        {
            SkipSpaces();
            return true;
        }
        if (!isOutput && Take($"+{closing}"))
            return true;
        if (!Take(closing))
            return false;
        if (!isOutput)
            Take("\n");
        return true;
    }

    private string Unescape(Match escape) =>
        escape.Value[1..] switch
        {
            "\n" => "",
            "n" => "\n",
            "t" => "\t",
            "r" => "\r",
            "a" => "\a",
            "b" => "\b",
            "f" => "\f",
            "v" => "\v",
            "\\" or "'" or "\"" => escape.Value[1..],
            [>= '0' and <= '7', ..] octal => $"{(char)Convert.ToInt32(octal, 8)}",
            [_, _, ..] code when Rune.TryCreate(Hexadecimal(code[1..]), out var rune) => rune.ToString(),
            ['x' or 'u' or 'U' or 'N' or > '\x7f', ..] => throw new TemplateException(
                $"the escape {escape.Value} is not supported",
                line
            ),
            _ => escape.Value,
        };

    private static uint Hexadecimal(string digits) =>
        uint.Parse(digits, NumberStyles.HexNumber, CultureInfo.InvariantCulture);

    private bool Take(string expected)
    {
        var found = source.AsSpan(at).StartsWith(expected);
        Advance(found ? expected.Length : 0);
        return found;
    }

    private void SkipSpaces() => Advance(source.Length - at - source.AsSpan(at).TrimStart(TextMethods.Spaces).Length);

    private void Advance(int count)
    {
        line += source.AsSpan(at, count).Count('\n');
        at += count;
    }

    private void Add(TokenKind kind, string value) => tokens.Add(new Token(kind, value, line));

    [GeneratedRegex(@"\{[{%#][-+]?")]
    private static partial Regex TagOpening();

    /// <summary>After a dot a number is an index, so that <c>a.0.1</c> holds no fraction.</summary>
    [GeneratedRegex(
        """
            \G(?: (?<string> '(?>[^'\\]+|\\.)*' | "(?>[^"\\]+|\\.)*" )
                | (?<number> (?<=\.)[0-9]+ | [0-9]+(?:_[0-9]+)* (?:\.[0-9]+)? (?:[eE][-+]?[0-9]+)? )
                | (?<name> [\p{L}_]\w* )
                | // | \*\* | [=!<>]= | [-+*/%~\[\](){}<>=.:|,] )
            """,
        RegexOptions.IgnorePatternWhitespace | RegexOptions.Singleline
    )]
    private static partial Regex TagPart();

    [GeneratedRegex(@"\\(?:x[0-9a-fA-F]{2}|u[0-9a-fA-F]{4}|U[0-9a-fA-F]{8}|[0-7]{1,3}|.)", RegexOptions.Singleline)]
    private static partial Regex Escape();
}
