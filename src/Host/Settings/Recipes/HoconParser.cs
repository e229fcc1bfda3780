using System.Text;
using System.Text.Json;
using Strata.Search.Files;

namespace Strata.Host.Settings.Recipes;

/// <summary>One assignment, and where it was made.</summary>
/// <param name="Items">One for a plain value.</param>
internal sealed record Assignment(string Key, IReadOnlyList<string> Items, bool IsList, string Origin)
{
    /// <summary>What the first release took the value for, where that differs.</summary>
    public string? AsTyped { get; init; }
}

/// <summary>
/// Reads HOCON into assignments, in order: objects, dotted keys, lists, the three kinds of string, comments,
/// <c>include</c> and <c>${…}</c>. Akka's own parser keeps no line numbers and accepts a file that is cut off.
/// </summary>
/// <param name="include">Takes the name of what to include, and the place that asks for it.</param>
/// <param name="lookUp">The current value of a setting or environment variable.</param>
internal sealed class HoconParser(
    string name,
    string text,
    Action<Assignment> assign,
    Action<string, string> include,
    Func<string, string?> lookUp
)
{
    /// <summary>Without a limit, a few lines that each repeat the one before would fill any memory.</summary>
    private const int MaxSubstituted = 4 << 20;

    private long substituted;
    private int at;
    private int line = 1;

    private char Next => at < text.Length ? text[at] : '\0';

    private string Place => $"{name}, line {line}";

    public void Parse()
    {
        SkipSeparators();
        if (Next == '{')
            Object("", depth: 1);
        else
            Fields("", depth: 0);
        SkipSeparators();
        if (at < text.Length)
            throw Error($"unexpected \"{Next}\". Remove it.");
    }

    private void Object(string prefix, int depth)
    {
        if (depth > InputLimits.Nesting)
            throw Error($"nested more than {InputLimits.Nesting} deep. Flatten it.");
        var opened = Place;
        at++;
        Fields(prefix, depth);
        if (!Take("}"))
            throw new InvalidDataException($"{opened}: this {{ is never closed; the file may be cut off. Add the }}.");
    }

    private void Fields(string prefix, int depth)
    {
        for (SkipSeparators(); Next is not ('\0' or '}'); SkipSeparators())
        {
            var origin = Place;
            var key = Text(stops: " \t=:{}[],\n") ?? "";
            SkipSpaces();
            if (key == "include" && Next == '"' && prefix.Length == 0)
            {
                include(Quoted(), origin);
                continue;
            }
            if (key.Length == 0 || !(Next == '{' || Take("=") || Take(":")))
                throw Error("expected \"key = value\". Start a comment with #.");
            SkipSpaces();
            if (Next == '{')
                Object($"{prefix}{key}.", depth + 1);
            else if (Next == '[')
                assign(new Assignment(prefix + key, List(), IsList: true, origin));
            else if (Value() is { } value)
                assign(new Assignment(prefix + key, [value], IsList: false, origin));
        }
    }

    private List<string> List()
    {
        var items = new List<string>();
        var opened = Place;
        at++;
        for (SkipSeparators(); !Take("]"); SkipSeparators())
        {
            if (Next is '\0' or '}' or '{' or '[')
                throw new InvalidDataException(
                    $"{opened}: expected plain values and a closing ]; the file may be cut off. Correct the list."
                );
            if (Value() is { } item)
                items.Add(item);
        }
        return items;
    }

    private string? Value()
    {
        var start = at;
        var value = Text(stops: ",{}[]\n");
        if (at == start)
            throw Error("the value is missing. Write \"\" for an empty one.");
        if (Next == ',' && char.IsAsciiDigit(text[at - 1]) && at + 1 < text.Length && char.IsAsciiDigit(text[at + 1]))
            throw Error("a comma inside a number. Write decimals with a point, and thousands with nothing.");
        return value;
    }

    /// <returns>Adjacent quoted and bare pieces, joined; null for an optional substitution that is not set.</returns>
    private string? Text(string stops)
    {
        StringBuilder? value = null;
        var spaces = new StringBuilder();
        while (Next != '\0' && !stops.Contains(Next, StringComparison.Ordinal) && !AtComment())
        {
            if (char.IsWhiteSpace(Next))
            {
                spaces.Append(text[at++]);
            }
            else if (Piece() is { } piece)
            {
                (value ??= new StringBuilder()).Append(spaces).Append(piece);
                spaces.Clear();
            }
        }
        return value?.ToString();
    }

    private string? Piece()
    {
        if (Next == '"')
            return Quoted();
        return Take("${") ? Substitution() : text[at++].ToString();
    }

    private string Quoted()
    {
        if (Take("\"\"\""))
        {
            var close = text.IndexOf("\"\"\"", at, StringComparison.Ordinal);
            if (close < 0)
                throw Error("this \"\"\" is never closed; the file may be cut off. Close it.");
            while (close + 3 < text.Length && text[close + 3] == '"')
                close++;
            var raw = text[at..close];
            at = close + 3;
            line += raw.Count('\n');
            return raw;
        }

        var start = at++;
        while (Next != '"')
        {
            if (Next is '\n' or '\0')
                throw Error("this quote is never closed. Close it on the same line.");
            at += Next == '\\' ? 2 : 1;
        }
        try
        {
            return JsonSerializer.Deserialize<string>(text[start..++at])!;
        }
        catch (Exception error) when (error is JsonException or ArgumentException)
        {
            throw Error(@"the string has an invalid escape. Write a backslash as \\, or use / in paths.");
        }
    }

    private string? Substitution()
    {
        var optional = Take("?");
        var close = text.IndexOfAny(['}', '\n'], at);
        if (close < 0 || text[close] != '}')
            throw Error("this ${ is never closed. Add the }.");
        var key = text[at..close].Trim();
        at = close + 1;
        var value = lookUp(key);
        substituted += value?.Length ?? 0;
        if (substituted > MaxSubstituted)
            throw Error($"the substitutions come to over {MaxSubstituted >> 20} MiB of text. Remove some.");
        return value
            ?? (
                optional
                    ? null
                    : throw Error(
                        $"{key} is neither a setting nor an environment variable. Set it, or write ${{?{key}}}."
                    )
            );
    }

    /// <summary>The // of a bare URL does not start a comment.</summary>
    private bool AtComment() => Next == '#' || (text.AsSpan(at).StartsWith("//") && (at == 0 || text[at - 1] != ':'));

    private void SkipSpaces()
    {
        while (Next != '\n' && char.IsWhiteSpace(Next))
            at++;
    }

    private void SkipSeparators()
    {
        while (char.IsWhiteSpace(Next) || Next == ',' || AtComment())
        {
            if (AtComment())
                at = text.IndexOf('\n', at) is >= 0 and var end ? end : text.Length;
            else if (text[at++] == '\n')
                line++;
        }
    }

    private bool Take(string expected)
    {
        var found = text.AsSpan(at).StartsWith(expected);
        at += found ? expected.Length : 0;
        return found;
    }

    private InvalidDataException Error(string message) => new($"{Place}: {message}");
}
