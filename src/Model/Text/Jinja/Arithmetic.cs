namespace Strata.Model.Text.Jinja;

/// <summary>Python's operators on numbers, texts and lists.</summary>
internal sealed class Arithmetic(Budget budget)
{
    private readonly Printer printer = new(budget);

    public object Apply(string name, object? left, object? right) =>
        (name, left, right) switch
        {
            ("~", _, _) => budget.Concat(printer.Text(left), printer.Text(right)),
            (_, Undefined missing, _) => throw missing.Error,
            (_, long or bool, long or bool) when name != "/" => OfWholes(
                name,
                Values.AsWhole(left),
                Values.AsWhole(right)
            ),
            _ when Values.IsNumber(left) && Values.IsNumber(right) => OfFractions(
                name,
                Values.AsNumber(left),
                Values.AsNumber(right)
            ),
            ("+", MarkedText first, MarkedText second) => budget.Concat(first, second),
            ("+", SafeText or MarkedText, SafeText or MarkedText) => new SafeText(
                budget.Concat(Escaped(left), Escaped(right))
            ),
            ("+", ItemList { Kind: ListKind.List or ListKind.Tuple } first, ItemList second)
                when first.Kind == second.Kind => new ItemList([.. first.Items, .. second.Items], first.Kind),
            ("*", MarkedText text, long times) => Repeat(text, times),
            ("*", long times, MarkedText text) => Repeat(text, times),
            _ => throw Values.Unfit(right, $"an operand of {name} here"),
        };

    private static long OfWholes(string name, Int128 left, Int128 right)
    {
        if (right == 0 && name is ("//" or "%"))
            throw new TemplateException("it divides by 0");
        // Python's remainder has the sign of the divisor.
        Int128 Remainder() => (left % right + right) % right;
        var result = name switch
        {
            "+" => left + right,
            "-" => left - right,
            "%" => Remainder(),
            "//" => (left - Remainder()) / right,
            _ => left * right,
        };
        return Int128.Abs(result) <= long.MaxValue
            ? (long)result
            : throw new TemplateException("a number is too large");
    }

    private static double OfFractions(string name, double left, double right) =>
        name switch
        {
            "+" => left + right,
            "-" => left - right,
            "*" or "sign" => left * right,
            "/" => right != 0 ? left / right : throw new TemplateException("it divides by 0"),
            _ => throw TemplateException.Unsupported($"{name} on fractions"),
        };

    private MarkedText Repeat(MarkedText text, long times)
    {
        budget.Items(Math.Max(0, times));
        return budget.Concat(Enumerable.Repeat(text, (int)Math.Max(0, times)));
    }

    private static MarkedText Escaped(object? value)
    {
        if (value is SafeText safe)
            return safe.Text;
        var text = Values.AsText(value);
        return text.Rewritten(
            text.Value.Replace("&", "&amp;", StringComparison.Ordinal)
                .Replace("<", "&lt;", StringComparison.Ordinal)
                .Replace(">", "&gt;", StringComparison.Ordinal)
                .Replace("'", "&#39;", StringComparison.Ordinal)
                .Replace("\"", "&#34;", StringComparison.Ordinal)
        );
    }
}
