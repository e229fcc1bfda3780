using System.Buffers;
using System.Globalization;

namespace Strata.Model.Text.Jinja;

/// <summary>The filters that chat templates use. Those on lists are in <see cref="ListFilters"/>.</summary>
internal sealed class Filters(Budget budget)
{
    private static readonly SearchValues<char> OtherLineEnds = SearchValues.Create(
        "\r\v\f\x1c\x1d\x1e\u0085\u2028\u2029"
    );
    private readonly Printer printer = new(budget);
    private readonly TextMethods textMethods = new(budget);

    public object? Apply(string name, object? value, Arguments given) =>
        name switch
        {
            "default" or "d" => Default(value, given.Bind("default_value", "boolean")),
            "length" or "count" => given.None(Values.LengthOf(value)),
            "tojson" => new JsonPrinter(budget, given).Print(value),
            "string" => given.None<object>(value is SafeText ? value : printer.Text(value)),
            "safe" => given.None(new SafeText(printer.Text(value))),
            "trim" => textMethods.Call(TextOf(value), "strip", given),
            "lower" or "upper" or "capitalize" => textMethods.Call(TextOf(value), name, given),
            "replace" => textMethods.Call(TextOf(value), name, given),
            "title" => given.None(Title(TextOf(value))),
            "indent" => Indent(Values.AsText(value), given.Bind("width", "first", "blank")),
            "int" => given.None(Whole(value)),
            "float" => given.None(Real(value)),
            _ => new ListFilters(budget, this).Apply(name, value, given),
        };

    /// <summary>What these filters make of safe text would be safe too, which is not provided for.</summary>
    private MarkedText TextOf(object? value) =>
        value is SafeText ? throw Values.Unfit(value, "text") : printer.Text(value);

    private static object? Default(object? value, object?[] given)
    {
        var isLacking = value is Undefined || (Values.IsTrue(given[1]) && !Values.IsTrue(value));
        var fallback = given[0] is Undefined { Name: "default_value" } ? Values.EmptyText : given[0];
        return isLacking ? fallback : value;
    }

    private MarkedText Title(MarkedText text) =>
        textMethods.Recase(text, isUpper: at =>
            at == 0 || "-({[<".Contains(text.Value[at - 1]) || TextMethods.Spaces.Contains(text.Value[at - 1])
        );

    private MarkedText Indent(MarkedText text, object?[] given)
    {
        if (text.Value.AsSpan().ContainsAny(OtherLineEnds))
            throw TemplateException.Unsupported(@"indenting lines that end other than with \n");
        var margin = printer.Margin(given[0] is Undefined ? 4L : given[0]);
        var lines = text.Split("\n", Budget.MaxItems);
        budget.Items(lines.Count);
        bool IsIndented(MarkedText line, int at) =>
            at == 0 ? Values.IsTrue(given[1]) : line.Length > 0 || Values.IsTrue(given[2]);
        return budget.Join(
            MarkedText.Markup("\n"),
            lines.Select((line, at) => IsIndented(line, at) ? budget.Concat(margin, line) : line)
        );
    }

    private static double Real(object? value) =>
        value switch
        {
            null => 0,
            double number => number,
            MarkedText text
                when double.TryParse(text.Value, NumberStyles.Float, CultureInfo.InvariantCulture, out var number)
                    && double.IsFinite(number) => number,
            _ => Values.AsWhole(value),
        };

    private static long Whole(object? value) =>
        value switch
        {
            null => 0,
            double number when Math.Abs(number) < 1e18 => (long)number,
            MarkedText text when long.TryParse(text.Value, CultureInfo.InvariantCulture, out var number) => number,
            _ => Values.AsWhole(value),
        };
}
