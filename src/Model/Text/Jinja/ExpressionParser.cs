using System.Globalization;

namespace Strata.Model.Text.Jinja;

/// <summary>Jinja's expressions. The methods stand in order of precedence, the loosest first.</summary>
internal sealed class ExpressionParser(TokenReader tokens)
{
    /// <summary>One item, or several with commas between as a tuple.</summary>
    public Expression Tuple(Func<Expression> item)
    {
        List<Expression> items = [item()];
        if (!tokens.Sees(","))
            return items[0];
        while (tokens.Take(",") && !tokens.Sees(")") && !tokens.Sees("%}") && !tokens.Sees("}}"))
            items.Add(item());
        return new Expression.ListOf(items, ListKind.Tuple);
    }

    public Expression Conditional() =>
        tokens.Nested(() =>
        {
            var value = Or();
            while (tokens.Take("if"))
                value = new Expression.Conditional(Or(), value, tokens.Take("else") ? Conditional() : null);
            return value;
        });

    public Expression Or() => Chain(And, "or");

    private Expression And() => Chain(Not, "and");

    private Expression Not() => tokens.Take("not") ? new Expression.Not(tokens.Nested(Not)) : Comparison();

    private Expression Comparison()
    {
        var first = Sum();
        var rest = new List<(string, Expression)>();
        while (ComparisonOperator() is { } name)
            rest.Add((name, Sum()));
        return rest.Count == 0 ? first : new Expression.Comparison(first, rest);
    }

    private string? ComparisonOperator() =>
        tokens.Sees("not") && tokens.Sees("in", ahead: 1)
            ? $"{tokens.Name()} {tokens.Name()}"
            : tokens.TakeAny("==", "!=", "<", "<=", ">", ">=", "in");

    private Expression Sum() => Chain(Concatenation, "+", "-");

    private Expression Concatenation() => Chain(Product, "~");

    private Expression Product() => Chain(() => Filtered(Signed()), "*", "/", "//", "%");

    private Expression Filtered(Expression value)
    {
        while (tokens.TakeAny("|", "is") is { } kind)
            value = kind == "|" ? Filter(value) : Test(value);
        return value;
    }

    private Expression.Filter Filter(Expression value) =>
        new(value, tokens.Name(), tokens.Take("(") ? Arguments() : []);

    private Expression Test(Expression value)
    {
        var isNegated = tokens.Take("not");
        var name = tokens.Name();
        var hasBareArgument =
            tokens.Next
            is { Kind: TokenKind.String or TokenKind.Number }
                or { Kind: TokenKind.Name, Value: not ("else" or "or" or "and") }
                or { Kind: TokenKind.Symbol, Value: "[" or "{" };
        List<Argument> arguments = [];
        if (tokens.Take("("))
            arguments = Arguments();
        else if (hasBareArgument)
            arguments = [new Argument(null, Postfix())];
        var test = new Expression.Test(value, name, arguments);
        return isNegated ? new Expression.Not(test) : test;
    }

    private Expression Signed() =>
        tokens.TakeAny("-", "+") is { } sign
            ? new Expression.Binary(new Expression.Constant(sign == "-" ? -1L : 1L), "sign", tokens.Nested(Signed))
            : Postfix();

    public Expression Postfix()
    {
        var value = Primary();
        while (tokens.TakeAny(".", "[", "(") is { } opening)
        {
            value = opening switch
            {
                "." when tokens.Next.Kind == TokenKind.Number => new Expression.Item(value, Primary()),
                "." => new Expression.Attribute(value, tokens.Name()),
                "[" => Subscript(value),
                _ => new Expression.Call(value, Arguments()),
            };
        }
        return value;
    }

    private Expression Subscript(Expression target)
    {
        Expression? Bound() => tokens.Sees(":") || tokens.Sees("]") ? null : Conditional();
        var start = Bound();
        Expression subscript = tokens.Take(":")
            ? new Expression.Slice(target, start, Bound(), tokens.Take(":") ? Bound() : null)
            : new Expression.Item(target, start ?? throw tokens.Unexpected("an index"));
        tokens.Expect("]");
        return subscript;
    }

    private Expression Primary()
    {
        if (tokens.Take("("))
            return Parenthesized();
        if (tokens.Take("["))
            return new Expression.ListOf(tokens.Until("]", Conditional), ListKind.List);
        if (tokens.Take("{"))
            return new Expression.MappingOf(tokens.Until("}", Entry));
        return tokens.Next.Kind switch
        {
            TokenKind.String => new Expression.Constant(AdjacentStrings()),
            TokenKind.Number => new Expression.Constant(Number(tokens.Take().Value)),
            TokenKind.Name => tokens.Name() switch
            {
                "true" or "True" => new Expression.Constant(true),
                "false" or "False" => new Expression.Constant(false),
                "none" or "None" => new Expression.Constant(null),
                // These would be a macro's extra arguments, and the template itself.
                ("varargs" or "kwargs" or "caller" or "self") and var name => throw tokens.Error(
                    $"\"{name}\" is not supported"
                ),
                var name => new Expression.Variable(name),
            },
            _ => throw tokens.Unexpected("a value"),
        };
    }

    private Expression Parenthesized()
    {
        var value = tokens.Sees(")") ? new Expression.ListOf([], ListKind.Tuple) : Tuple(Conditional);
        tokens.Expect(")");
        return value;
    }

    private (Expression, Expression) Entry()
    {
        var key = Conditional();
        tokens.Expect(":");
        return (key, Conditional());
    }

    private MarkedText AdjacentStrings()
    {
        var parts = new List<string>();
        while (tokens.Next.Kind == TokenKind.String)
            parts.Add(tokens.Take().Value);
        return MarkedText.Markup(string.Concat(parts));
    }

    private object Number(string digits)
    {
        if (!digits.All(char.IsAsciiDigit))
            return double.Parse(digits, CultureInfo.InvariantCulture);
        return long.TryParse(digits, out var whole) ? whole : throw tokens.Error("a number is too large");
    }

    private List<Argument> Arguments() => tokens.Until(")", () =>
        {
            var name = tokens.Sees("=", ahead: 1) ? tokens.Name() : null;
            if (name is not null)
                tokens.Expect("=");
            return new Argument(name, Conditional());
        });

    private Expression Chain(Func<Expression> operand, params ReadOnlySpan<string> operators)
    {
        var left = operand();
        while (tokens.TakeAny(operators) is { } name)
            left = new Expression.Binary(left, name, operand());
        return left;
    }
}
