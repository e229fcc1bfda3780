namespace Strata.Model.Text.Jinja;

/// <summary>Computes expressions.</summary>
/// <param name="capture">Gives the text that some statements write.</param>
internal sealed class Evaluator(Budget budget, Func<IReadOnlyList<Statement>, Scope, MarkedText> capture)
{
    private readonly Members members = new(budget);
    private readonly Arithmetic arithmetic = new(budget);
    private readonly Comparisons comparisons = new(budget);
    private readonly Filters filters = new(budget);

    public bool Holds(Expression condition, Scope scope) => Values.IsTrue(Evaluate(condition, scope));

    public object? Evaluate(Expression expression, Scope scope)
    {
        budget.Step();
        return budget.Handle(Compute(expression, scope));
    }

    private object? Compute(Expression expression, Scope scope)
    {
        object? Of(Expression? part) => part is null ? null : Evaluate(part, scope);
        return expression switch
        {
            Expression.Constant(var value) => value,
            Expression.Variable(var name) => scope[name],
            Expression.ListOf(var items, var kind) => new ItemList(items.Select(Of), kind),
            Expression.MappingOf(var entries) => Values.MappingOf(entries.Select(e => (Of(e.Key), Of(e.Value)))),
            Expression.Attribute(var target, var name) => members.Attribute(Of(target), name),
            Expression.Item(var target, var key) => members.Item(Of(target), Of(key)),
            Expression.Slice slice => members.Slice(Of(slice.Target), Of(slice.Start), Of(slice.Stop), Of(slice.Step)),
            Expression.Call(var target, var given) => Call(Of(target), ArgumentsOf(given, scope)),
            Expression.Filter(var target, var name, var given) => filters.Apply(
                name,
                Of(target),
                ArgumentsOf(given, scope)
            ),
            Expression.Test(var target, var name, var given) => comparisons.Test(
                name,
                Of(target),
                ArgumentsOf(given, scope)
            ),
            Expression.Not(var operand) => !Holds(operand, scope),
            Expression.Binary(var left, "and", var right) => Of(left) is var first && Values.IsTrue(first)
                ? Of(right)
                : first,
            Expression.Binary(var left, "or", var right) => Of(left) is var first && Values.IsTrue(first)
                ? first
                : Of(right),
            Expression.Binary(var left, var name, var right) => arithmetic.Apply(name, Of(left), Of(right)),
            Expression.Comparison chain => Compare(chain, scope),
            Expression.Conditional(var condition, var then, _) when Holds(condition, scope) => Of(then),
            Expression.Conditional(_, _, var otherwise) => otherwise is null ? new Undefined("else") : Of(otherwise),
            Expression.Captured(var body) => capture(body, scope),
            _ => throw new ArgumentOutOfRangeException(nameof(expression)),
        };
    }

    private static object? Call(object? target, Arguments arguments) =>
        target is Function function ? function(arguments) : throw Values.Unfit(target, "a function");

    private bool Compare(Expression.Comparison chain, Scope scope)
    {
        var left = Evaluate(chain.First, scope);
        foreach (var (name, operand) in chain.Rest)
        {
            var right = Evaluate(operand, scope);
            if (!comparisons.Holds(name, left, right))
                return false;
            left = right;
        }
        return true;
    }

    private Arguments ArgumentsOf(IReadOnlyList<Argument> given, Scope scope)
    {
        var positional = new List<object?>();
        var named = new OrderedDictionary<string, object?>();
        foreach (var (name, value) in given)
        {
            if (name is null && named.Count == 0)
                positional.Add(Evaluate(value, scope));
            else if (name is null || !named.TryAdd(name, Evaluate(value, scope)))
                throw new TemplateException("an argument is repeated, or has no name after one that has");
        }
        return new Arguments(positional, named);
    }
}
