namespace Strata.Model.Text.Jinja;

internal abstract record Expression
{
    public sealed record Constant(object? Value) : Expression;

    public sealed record Variable(string Name) : Expression;

    public sealed record ListOf(IReadOnlyList<Expression> Items, ListKind Kind) : Expression;

    public sealed record MappingOf(IReadOnlyList<(Expression Key, Expression Value)> Entries) : Expression;

    public sealed record Attribute(Expression Target, string Name) : Expression;

    public sealed record Item(Expression Target, Expression Key) : Expression;

    public sealed record Slice(Expression Target, Expression? Start, Expression? Stop, Expression? Step) : Expression;

    public sealed record Call(Expression Target, IReadOnlyList<Argument> Arguments) : Expression;

    public sealed record Filter(Expression Target, string Name, IReadOnlyList<Argument> Arguments) : Expression;

    public sealed record Test(Expression Target, string Name, IReadOnlyList<Argument> Arguments) : Expression;

    public sealed record Not(Expression Operand) : Expression;

    public sealed record Binary(Expression Left, string Operator, Expression Right) : Expression;

    /// <summary>A chain, as in <c>a &lt; b &lt; c</c>.</summary>
    public sealed record Comparison(Expression First, IReadOnlyList<(string Operator, Expression Operand)> Rest)
        : Expression;

    public sealed record Conditional(Expression Condition, Expression Then, Expression? Otherwise) : Expression;

    /// <summary>The text that some statements write.</summary>
    public sealed record Captured(IReadOnlyList<Statement> Body) : Expression;
}

/// <param name="Name">Null if it is given by position.</param>
internal sealed record Argument(string? Name, Expression Value);

internal abstract record Statement
{
    public int Line { get; init; }

    public sealed record Output(Expression Value) : Statement;

    public sealed record If(Expression Condition, IReadOnlyList<Statement> Then, IReadOnlyList<Statement> Otherwise)
        : Statement;

    public sealed record For(
        Expression Target,
        Expression Items,
        Expression? Condition,
        IReadOnlyList<Statement> Body,
        IReadOnlyList<Statement> Otherwise
    ) : Statement;

    public sealed record Set(Expression Target, Expression Value) : Statement;

    public sealed record Macro(
        string Name,
        IReadOnlyList<(string Name, Expression? Default)> Parameters,
        IReadOnlyList<Statement> Body
    ) : Statement;

    public sealed record Break : Statement;

    public sealed record Continue : Statement;
}
