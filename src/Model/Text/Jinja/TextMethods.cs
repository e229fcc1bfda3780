using System.Text;
using System.Text.RegularExpressions;

namespace Strata.Model.Text.Jinja;

/// <summary>The methods of Python's <c>str</c> that chat templates call.</summary>
internal sealed partial class TextMethods(Budget budget)
{
    /// <summary>What Python takes for white space.</summary>
    public const string Spaces =
        " \t\n\v\f\r\x1c\x1d\x1e\x1f\u0085\u00a0\u1680\u2000\u2001\u2002\u2003\u2004\u2005\u2006\u2007\u2008\u2009"
        + "\u200a\u2028\u2029\u202f\u205f\u3000";

    private static readonly HashSet<string> OfPython =
    [
        .. (
            "capitalize casefold center count encode endswith expandtabs find format format_map index isalnum isalpha "
            + "isascii isdecimal isdigit isidentifier islower isnumeric isprintable isspace istitle isupper join ljust "
            + "lower lstrip maketrans partition removeprefix removesuffix replace rfind rindex rjust rpartition rsplit "
            + "rstrip split splitlines startswith strip swapcase title translate upper zfill"
        ).Split(' '),
    ];

    /// <summary>Whether Python has such a method, which may still be one that cannot be called here.</summary>
    public static bool Has(string name) => OfPython.Contains(name);

    public object Call(MarkedText text, string name, Arguments given) =>
        name switch
        {
            "strip" or "lstrip" or "rstrip" => Strip(text, given.Bind("chars")[0], name != "rstrip", name != "lstrip"),
            "startswith" => Affixes(given).Any(affix => text.Value.StartsWith(affix, StringComparison.Ordinal)),
            "endswith" => Affixes(given).Any(affix => text.Value.EndsWith(affix, StringComparison.Ordinal)),
            "split" => Split(text, given.Bind("sep", "maxsplit")),
            "replace" => Replace(text, given.Bind("old", "new", "count")),
            "find" or "rfind" => Find(text, Values.AsText(given.Bind("sub")[0]), fromEnd: name == "rfind"),
            "count" => Cut(text, given.Bind("sub")[0], limit: null).Count - 1L,
            "join" => budget.Join(text, budget.ItemsOf(given.Bind("iterable")[0]).Select(Values.AsText)),
            "format" when given.Named.Count == 0 => Format(text, given.Positional),
            "lower" => given.None(Recase(text, isUpper: _ => false)),
            "upper" => given.None(Recase(text, isUpper: _ => true)),
            "capitalize" => given.None(Recase(text, isUpper: at => at == 0)),
            "title" => given.None(Recase(text, isUpper: at => at == 0 || !IsCased(text.Value[at - 1]))),
            _ => throw TemplateException.Unsupported($"this call of a text's {name}"),
        };

    /// <summary>Beyond the common Latin and Cyrillic letters, Python's rules of case are not .NET's.</summary>
    public MarkedText Recase(MarkedText text, Func<int, bool> isUpper)
    {
        budget.Spend(16L * text.Length);
        static bool IsCommon(Rune rune) =>
            rune.Value is < 0x80 or (>= 0xc0 and < 0xff and not 0xdf) or (>= 0x400 and < 0x460);
        static bool HasCase(Rune rune) =>
            Rune.IsLower(rune)
            || Rune.ToLowerInvariant(rune) != rune
            || Rune.ToUpperInvariant(rune) != rune
            || Rune.IsUpper(rune);
        if (text.Value.EnumerateRunes().Any(rune => !IsCommon(rune) && HasCase(rune)))
            throw TemplateException.Unsupported("changing the case of such letters as ß and Σ");
        var letters = text.Value.Select((c, at) => isUpper(at) ? char.ToUpperInvariant(c) : char.ToLowerInvariant(c));
        return text.Rewritten(new string([.. letters]));
    }

    private static bool IsCased(char letter) => char.IsLower(letter) || char.IsUpper(letter);

    private MarkedText Strip(MarkedText text, object? characters, bool left, bool right)
    {
        var set = characters is null or Undefined ? MarkedText.Markup(Spaces) : Values.AsText(characters);
        if (set.Value.Any(char.IsSurrogate))
            throw TemplateException.Unsupported("stripping characters beyond U+FFFF");
        budget.Search(text, set);
        var rest = left ? text.Value.AsSpan().TrimStart(set.Value) : text.Value;
        var kept = right ? rest.TrimEnd(set.Value) : rest;
        return set.Length == 0 ? text : text.Slice(text.Length - rest.Length, kept.Length);
    }

    private IEnumerable<string> Affixes(Arguments given)
    {
        var affix = given.Bind("affix")[0];
        var choices = affix is ItemList { Kind: ListKind.Tuple } tuple ? tuple.Items : [affix];
        return choices.Select(choice => Values.AsText(budget.Handle(choice)).Value);
    }

    private ItemList Split(MarkedText text, object?[] given)
    {
        if (given[0] is not (null or Undefined))
            return new ItemList(Cut(text, given[0], given[1]));
        if (given[1] is not Undefined)
            throw TemplateException.Unsupported("splitting at white space with a limit");
        budget.Spend(16L * text.Length);
        return new ItemList(Word().Matches(text.Value).Select(word => text.Slice(word.Index, word.Length)));
    }

    private MarkedText Replace(MarkedText text, object?[] given) =>
        budget.Join(Values.AsText(given[1]), Cut(text, given[0], given[2]));

    private List<MarkedText> Cut(MarkedText text, object? at, object? limit)
    {
        var separator = Values.AsText(at);
        if (separator.Length == 0)
            throw TemplateException.Unsupported("an empty separator");
        budget.Search(text, separator);
        var cuts = limit is null or Undefined || Values.AsWhole(limit) < 0 ? long.MaxValue : Values.AsWhole(limit);
        var parts = text.Split(separator.Value, Math.Min(cuts, Budget.MaxItems));
        budget.Items(parts.Count);
        budget.Spend(128L * parts.Count);
        return parts;
    }

    private long Find(MarkedText text, MarkedText sought, bool fromEnd)
    {
        budget.Search(text, sought);
        var at = fromEnd
            ? text.Value.LastIndexOf(sought.Value, StringComparison.Ordinal)
            : text.Value.IndexOf(sought.Value, StringComparison.Ordinal);
        return at < 0 ? -1 : Values.LengthOf(text.Slice(0, at));
    }

    private MarkedText Format(MarkedText pattern, IReadOnlyList<object?> values)
    {
        var parts = Cut(pattern, MarkedText.Markup("{}"), limit: null);
        if (parts.Count - 1 > values.Count || parts.Any(part => part.Value.AsSpan().ContainsAny('{', '}')))
            throw TemplateException.Unsupported("a format with other than a plain {} for each value");
        var printer = new Printer(budget);
        return budget.Concat(
            parts.SelectMany((part, at) => at == 0 ? [part] : new[] { printer.Text(values[at - 1]), part })
        );
    }

    [GeneratedRegex(@"[^\s\x1c-\x1f]+")]
    private static partial Regex Word();
}
