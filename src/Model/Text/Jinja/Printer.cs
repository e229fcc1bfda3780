using System.Globalization;
using System.Text;

namespace Strata.Model.Text.Jinja;

/// <summary>Values as Python's <c>str</c> and <c>repr</c> write them.</summary>
internal sealed class Printer(Budget budget)
{
    public MarkedText Text(object? value) =>
        value switch
        {
            MarkedText text => text,
            SafeText safe => safe.Text,
            Undefined => Values.EmptyText,
            _ => Representation(value),
        };

    /// <summary>An indentation, given as itself or as a count of spaces.</summary>
    public MarkedText Margin(object? width)
    {
        if (width is MarkedText text)
            return text;
        var count = Math.Max(0, Values.AsWhole(width));
        budget.Text(count);
        return MarkedText.Markup(new string(' ', (int)count));
    }

    /// <summary>The shortest digits that give the number back, with an exponent below 1e-4 and from 1e16.</summary>
    public static string Fraction(double number)
    {
        if (!double.IsFinite(number))
            throw TemplateException.Unsupported("writing an infinite number");
        var shortest = Math.Abs(number).ToString("R", CultureInfo.InvariantCulture).Split('E');
        var whole = shortest[0].Split('.')[0];
        var allDigits = shortest[0].Replace(".", "", StringComparison.Ordinal);
        var digits = allDigits.Trim('0');
        var point =
            whole.Length
            - (allDigits.Length - allDigits.TrimStart('0').Length)
            + (shortest is [_, var exponent] ? int.Parse(exponent, CultureInfo.InvariantCulture) : 0);
        var text = point switch
        {
            _ when digits.Length == 0 => "0.0",
            > 16 or < -3 => $"{digits.Insert(1, ".").TrimEnd('.')}e{point - 1:+00;-00}",
            <= 0 => $"0.{new string('0', -point)}{digits}",
            _ => digits.PadRight(point + 1, '0').Insert(point, "."),
        };
        return double.IsNegative(number) ? $"-{text}" : text;
    }

    private MarkedText Representation(object? value)
    {
        budget.Step();
        return value switch
        {
            null => MarkedText.Markup("None"),
            Undefined => MarkedText.Markup("Undefined"),
            bool flag => MarkedText.Markup(flag ? "True" : "False"),
            long number => MarkedText.Markup(number.ToString(CultureInfo.InvariantCulture)),
            double number => MarkedText.Markup(Fraction(number)),
            MarkedText text => Quoted(text),
            ItemList { Kind: ListKind.List } list => Bracketed("[", list.Items.Select(Representation), "]"),
            ItemList { Kind: ListKind.Tuple } tuple => Bracketed(
                "(",
                tuple.Items.Select(Representation),
                tuple.Items.Count == 1 ? ",)" : ")"
            ),
            Mapping mapping => Bracketed("{", mapping.Select(Entry), "}"),
            _ => throw Values.Unfit(value, "text"),
        };
    }

    private MarkedText Entry(KeyValuePair<object, object?> entry) =>
        budget.Concat(Representation(entry.Key), MarkedText.Markup(": "), Representation(entry.Value));

    private MarkedText Bracketed(string opening, IEnumerable<MarkedText> items, string closing) =>
        budget.Concat(
            MarkedText.Markup(opening),
            budget.Join(MarkedText.Markup(", "), items),
            MarkedText.Markup(closing)
        );

    private MarkedText Quoted(MarkedText text)
    {
        budget.Spend(16L * text.Length);
        var quote = text.Value.Contains('\'') && !text.Value.Contains('"') ? '"' : '\'';
        var body = text
            .Value.EnumerateRunes()
            .Select(rune =>
                rune.Value switch
                {
                    var code when code == quote || code == '\\' => $"\\{rune}",
                    '\n' => @"\n",
                    '\r' => @"\r",
                    '\t' => @"\t",
                    _ when IsPrintable(rune) => rune.ToString(),
                    <= 0xff and var code => $@"\x{code:x2}",
                    <= 0xffff and var code => $@"\u{code:x4}",
                    var code => $@"\U{code:x8}",
                }
            );
        return text.Rewritten($"{quote}{string.Concat(body)}{quote}");
    }

    private static bool IsPrintable(Rune rune) =>
        rune.Value == ' '
        || !(
            Rune.IsSeparator(rune)
            || Rune.GetUnicodeCategory(rune)
                is UnicodeCategory.Control
                    or UnicodeCategory.Format
                    or UnicodeCategory.PrivateUse
                    or UnicodeCategory.OtherNotAssigned
        );
}
