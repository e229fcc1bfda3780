namespace Strata.Model.Text.Jinja;

/// <summary>
/// Fields, items and slices. As in Jinja, <c>a.b</c> prefers a method to a key, and <c>a['b']</c> a key to a method.
/// </summary>
internal sealed class Members(Budget budget)
{
    /// <summary>The sandbox of transformers hides the methods that change a value.</summary>
    private static readonly string[] HiddenOfMapping = ["clear", "pop", "popitem", "setdefault", "update"];

    private readonly TextMethods textMethods = new(budget);

    public object? Attribute(object? target, string name) =>
        target switch
        {
            Undefined missing => throw missing.Error,
            _ when name.StartsWith("__", StringComparison.Ordinal) => throw TemplateException.Unsupported(name),
            Namespace fields when name is not ['_', ..] => fields.GetValueOrDefault(name, new Undefined(name)),
            LoopState loop => loop.Field(name),
            Mapping when HiddenOfMapping.Contains(name) => new Undefined(name),
            Mapping mapping => MethodOf(mapping, name)
                ?? mapping.GetValueOrDefault(MarkedText.Markup(name), new Undefined(name)),
            MarkedText text when TextMethods.Has(name) => new Function(given => textMethods.Call(text, name, given)),
            ItemList when name is "index" or "count" or "copy" => Unsupported($"a list's {name}"),
            SafeText => throw Values.Unfit(target, "something with fields"),
            _ => new Undefined(name),
        };

    public object? Item(object? target, object? key)
    {
        if (target is Mapping mapping && key is not null && mapping.TryGetValue(key, out var value))
            return value;
        return (target, key) switch
        {
            (Undefined missing, _) => throw missing.Error,
            (_, MarkedText name) => Attribute(target, name.Value),
            (MarkedText or ItemList { Kind: ListKind.List or ListKind.Tuple }, long or bool) => At(target, key),
            (SafeText or ItemList { Kind: ListKind.View }, _) => throw Values.Unfit(target, "a list"),
            (Mapping, bool or double or SafeText) => throw Values.Unfit(key, "a key"),
            _ => new Undefined("this item"),
        };
    }

    /// <summary>A path with dots, as filters take it.</summary>
    public object? Path(object? target, object? path)
    {
        if (path is not MarkedText text)
            return Item(target, path);
        foreach (var part in text.Split(".", Budget.MaxItems))
        {
            budget.Step();
            var isIndex = part.Value.All(char.IsAsciiDigit) && part.Length is > 0 and < 10;
            target = Item(target, isIndex ? long.Parse(part.Value, provider: null) : part);
        }
        return budget.Handle(target);
    }

    public object? Slice(object? target, object? start, object? stop, object? step)
    {
        if (target is not (MarkedText or ItemList { Kind: ListKind.List or ListKind.Tuple }))
            throw Values.Unfit(target, "a list");
        var items = budget.ItemsOf(target);
        var stride = step is null ? 1 : Math.Clamp(Values.AsWhole(step), -int.MaxValue, int.MaxValue);
        if (stride == 0)
            throw new TemplateException("a slice's step is 0");

        var (lowest, highest) = stride > 0 ? (0, items.Count) : (-1, items.Count - 1);
        long Bound(object? given, long fallback) =>
            given is null ? fallback : Math.Clamp(FromStart(given, items.Count), lowest, highest);
        var end = Bound(stop, stride > 0 ? highest : lowest);
        var taken = new List<object?>();
        for (var at = Bound(start, stride > 0 ? lowest : highest); stride > 0 ? at < end : at > end; at += stride)
            taken.Add(items[(int)at]);
        return target is ItemList list ? new ItemList(taken, list.Kind) : budget.Concat(taken.Cast<MarkedText>());
    }

    private object? At(object? target, object? index)
    {
        var items = budget.ItemsOf(target);
        var at = FromStart(index, items.Count);
        return at >= 0 && at < items.Count ? items[(int)at] : new Undefined($"item {index}");
    }

    private static long FromStart(object? index, int count) =>
        Values.AsWhole(index) is var at && at < 0 ? at + count : at;

    private Function? MethodOf(Mapping mapping, string name) =>
        name switch
        {
            "items" => given => given.None(Values.PairsOf(mapping, ListKind.View)),
            "keys" => given => given.None(new ItemList(mapping.Keys, ListKind.View)),
            "values" => given => given.None(new ItemList(mapping.Values, ListKind.View)),
            "copy" => given => given.None(mapping),
            "get" => given => Get(mapping, given),
            "fromkeys" => Unsupported(name),
            _ => null,
        };

    private object? Get(Mapping mapping, Arguments given)
    {
        if (given is not { Positional: [var key, ..] and { Count: <= 2 }, Named.Count: 0 })
            throw new TemplateException("get takes a key, and may take a default");
        return new Comparisons(budget).Holds("in", key, mapping)
            ? mapping[key!]
            : given.Positional.ElementAtOrDefault(1);
    }

    private static Function Unsupported(string what) => _ => throw TemplateException.Unsupported(what);
}
