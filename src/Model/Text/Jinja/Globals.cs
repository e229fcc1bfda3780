namespace Strata.Model.Text.Jinja;

/// <summary>The functions that every template has.</summary>
internal static class Globals
{
    private static readonly string[] Missing = ["lipsum", "cycler", "joiner"];

    public static Scope For(Budget budget)
    {
        var scope = new Scope(outer: null)
        {
            ["range"] = new Function(arguments => Range(arguments, budget)),
            ["namespace"] = new Function(NamespaceOf),
            ["dict"] = new Function(arguments =>
                Values.MappingOf(
                    NamespaceOf(arguments).Select(field => ((object?)MarkedText.Markup(field.Key), field.Value))
                )
            ),
            ["raise_exception"] = new Function(arguments =>
                throw new TemplateException(
                    $"it refuses this chat: {new Printer(budget).Text(arguments.Bind("message")[0])}"
                )
            ),
        };
        foreach (var name in Missing)
            scope[name] = new Function(_ => throw TemplateException.Unsupported(name));
        return scope;
    }

    private static Namespace NamespaceOf(Arguments arguments)
    {
        if (arguments.Positional.Count > 0)
            throw TemplateException.Unsupported("a namespace or dict made from another value");
        var fields = new Namespace();
        foreach (var (name, value) in arguments.Named)
            fields[name] = value;
        return fields;
    }

    private static ItemList Range(Arguments arguments, Budget budget)
    {
        var (start, stop, step) = arguments.Positional.Select(Values.AsWhole).ToArray() switch
        {
            _ when arguments.Named.Count > 0 => throw new TemplateException("range takes no names"),
            [var end] => (0L, end, 1L),
            [var first, var end] => (first, end, 1L),
            [var first, var end, not 0 and var stride] => (first, end, stride),
            _ => throw new TemplateException("range needs one to three numbers, and a step other than 0"),
        };
        var count = Math.Max(0, Math.Ceiling(((double)stop - start) / step));
        budget.Items(count);
        return new ItemList(Enumerable.Range(0, (int)count).Select(at => (object?)(start + at * step)), ListKind.View);
    }
}
