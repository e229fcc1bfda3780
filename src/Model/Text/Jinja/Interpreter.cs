namespace Strata.Model.Text.Jinja;

/// <summary>Runs a template's statements, once.</summary>
internal sealed class Interpreter
{
    private const int MaxCalls = 64;
    private readonly Budget budget = new();
    private readonly Evaluator evaluator;
    private readonly Printer printer;
    private int calls;

    private Interpreter()
    {
        printer = new Printer(budget);
        evaluator = new Evaluator(budget, Capture);
    }

    private enum Flow
    {
        Next,
        Break,
        Continue,
    }

    public static MarkedText Render(IReadOnlyList<Statement> template, IReadOnlyDictionary<string, object?> variables)
    {
        var interpreter = new Interpreter();
        var scope = Globals.For(interpreter.budget);
        foreach (var (name, value) in variables)
            scope[name] = value;
        return interpreter.Capture(template, scope);
    }

    private MarkedText Capture(IReadOnlyList<Statement> body, Scope outer)
    {
        var output = new List<MarkedText>();
        Run(body, new Scope(outer), output);
        return budget.Concat(output);
    }

    private Flow Run(IReadOnlyList<Statement> body, Scope scope, List<MarkedText> output)
    {
        foreach (var statement in body)
        {
            try
            {
                budget.Step();
                if (Run(statement, scope, output) is not Flow.Next and var flow)
                    return flow;
            }
            catch (TemplateException error) when (error.Line == 0 && statement.Line > 0)
            {
                throw new TemplateException(error.Message, statement.Line);
            }
        }
        return Flow.Next;
    }

    private Flow Run(Statement statement, Scope scope, List<MarkedText> output)
    {
        switch (statement)
        {
            case Statement.Output(var value):
                output.Add(printer.Text(evaluator.Evaluate(value, scope)));
                break;
            case Statement.If(var condition, var then, var otherwise):
                return Run(evaluator.Holds(condition, scope) ? then : otherwise, scope, output);
            case Statement.For loop:
                Loop(loop, scope, output);
                break;
            case Statement.Set(var target, var value):
                Assign(target, evaluator.Evaluate(value, scope), scope);
                break;
            case Statement.Macro macro:
                scope[macro.Name] = new Function(arguments => Call(macro, arguments, scope));
                break;
            case Statement.Break:
                return Flow.Break;
            case Statement.Continue:
                return Flow.Continue;
        }
        return Flow.Next;
    }

    private void Loop(Statement.For loop, Scope outer, List<MarkedText> output)
    {
        Scope With(object? item)
        {
            budget.Step();
            var scope = new Scope(outer);
            Assign(loop.Target, item, scope);
            return scope;
        }

        var items = budget.ItemsOf(evaluator.Evaluate(loop.Items, outer));
        bool IsTaken(object? item) => loop.Condition is null || evaluator.Holds(loop.Condition, With(item));
        // The condition is asked round by round, since the body may change a namespace that it reads.
        var taken = new LoopItems(items.Where(IsTaken));
        var hasFinishedARound = false;
        for (var index = 0; taken.Has(index); index++)
        {
            var scope = With(taken[index]);
            scope["loop"] = new LoopState(taken, index);
            var flow = Run(loop.Body, scope, output);
            hasFinishedARound |= flow == Flow.Next;
            if (flow == Flow.Break)
                break;
        }
        if (!hasFinishedARound)
            Run(loop.Otherwise, new Scope(outer), output);
    }

    private void Assign(Expression target, object? value, Scope scope)
    {
        budget.Step();
        switch (target)
        {
            case Expression.Variable(var name):
                scope[name] = value;
                break;
            case Expression.Attribute(Expression.Variable(var name), var field) when scope[name] is Namespace fields:
                fields[field] = value;
                break;
            case Expression.ListOf(var targets, ListKind.Tuple):
                var items = budget.ItemsOf(value);
                if (items.Count != targets.Count)
                    throw new TemplateException($"{items.Count} values cannot be given to {targets.Count} names");
                foreach (var (part, item) in targets.Zip(items))
                    Assign(part, item, scope);
                break;
            default:
                throw new TemplateException("only a variable or a namespace's field can be set");
        }
    }

    private MarkedText Call(Statement.Macro macro, Arguments arguments, Scope whereDefined)
    {
        if (++calls > MaxCalls)
            throw new TemplateException($"macros call each other more than {MaxCalls} deep");
        budget.Items(8.0 * macro.Parameters.Count);
        var scope = new Scope(whereDefined);
        var given = arguments.Bind([.. macro.Parameters.Select(parameter => parameter.Name)]);
        foreach (var (at, (name, fallback)) in macro.Parameters.Index())
        {
            var isGiven = at < arguments.Positional.Count || arguments.Named.ContainsKey(name);
            scope[name] = isGiven || fallback is null ? given[at] : evaluator.Evaluate(fallback, scope);
        }
        var text = Capture(macro.Body, scope);
        calls--;
        return text;
    }
}
