namespace Strata.Model.Text.Jinja;

/// <summary>The filters on lists and mappings.</summary>
/// <param name="filters">For <c>map</c>, which applies any other.</param>
internal sealed class ListFilters(Budget budget, Filters filters)
{
    private readonly Members members = new(budget);
    private readonly Comparisons comparisons = new(budget);
    private readonly Printer printer = new(budget);

    public object? Apply(string name, object? value, Arguments given) =>
        name switch
        {
            "list" => given.None(new ItemList(budget.ItemsOf(value))),
            "first" => given.None(First(value)),
            "last" => given.None(Reversed(value).FirstOrDefault(new Undefined("the last item"))),
            "reverse" when value is MarkedText => given.None(members.Slice(value, null, null, -1L)),
            "reverse" => given.None(Generator(Reversed(value))),
            "items" => given.None(Values.PairsOf(value is Undefined ? [] : AsMapping(value), ListKind.Generator)),
            "join" => Join(value, given.Bind("d", "attribute")),
            "map" => Generator(Map(value, given)),
            "select" or "reject" => Generator(Select(value, given, name == "select", byAttribute: false)),
            "selectattr" or "rejectattr" => Generator(Select(value, given, name == "selectattr", byAttribute: true)),
            "unique" => given.None(Generator(Unique(value))),
            "sort" => Sort(budget.ItemsOf(value), given.Bind("reverse", "case_sensitive", "attribute")),
            "dictsort" => given.None(Sort(Values.PairsOf(AsMapping(value), ListKind.List).Items, [false, false, 0L])),
            "min" or "max" => given.None(
                Sort(budget.ItemsOf(value), [name == "max", false, null]).Items.FirstOrDefault(new Undefined(name))
            ),
            _ => throw TemplateException.Unsupported($"the filter \"{name}\""),
        };

    private static ItemList Generator(IEnumerable<object?> items) => new(items, ListKind.Generator);

    private static Mapping AsMapping(object? value) => value as Mapping ?? throw Values.Unfit(value, "a mapping");

    private object? First(object? value)
    {
        if (value is not ItemList { Kind: ListKind.Generator, Items: [var first, ..] } generator)
            return budget.ItemsOf(value).FirstOrDefault(new Undefined("the first item"));
        generator.Items.RemoveAt(0);
        return first;
    }

    private IEnumerable<object?> Reversed(object? value) =>
        value is ItemList { Kind: ListKind.Generator }
            ? throw Values.Unfit(value, "a list")
            : Enumerable.Reverse(budget.ItemsOf(value));

    private MarkedText Join(object? value, object?[] given) =>
        budget.Join(
            printer.Text(given[0]),
            budget.ItemsOf(value).Select(item => printer.Text(FieldOf(item, given[1])))
        );

    private object? FieldOf(object? item, object? attribute) =>
        attribute is null or Undefined ? item : members.Path(item, attribute);

    /// <summary>Jinja reads anything false, none included, as an empty list here.</summary>
    private IEnumerable<object?> Each(object? value)
    {
        foreach (var item in Values.IsTrue(value) ? budget.ItemsOf(value) : [])
        {
            budget.Step();
            yield return budget.Handle(item);
        }
    }

    private IEnumerable<object?> Map(object? value, Arguments given)
    {
        if (given.Positional is [var filter, ..])
        {
            var rest = given with { Positional = [.. given.Positional.Skip(1)] };
            return Each(value).Select(item => budget.Handle(filters.Apply(Values.AsText(filter).Value, item, rest)));
        }
        var bound = given.Bind("attribute", "default");
        var path = bound[0] is Undefined missing ? throw missing.Error : bound[0];
        return Each(value)
            .Select(item => members.Path(item, path))
            .Select(field => field is Undefined && bound[1] is not (null or Undefined) ? bound[1] : field);
    }

    private IEnumerable<object?> Select(object? value, Arguments given, bool keeps, bool byAttribute)
    {
        if (given.Named.Count > 0 || (byAttribute && given.Positional.Count == 0))
            throw new TemplateException("select and reject take an attribute and a test, by position");
        var test = given.Positional.Skip(byAttribute ? 1 : 0).ToList();
        bool Passes(object? subject) =>
            test.Count == 0
                ? Values.IsTrue(subject)
                : comparisons.Test(
                    Values.AsText(test[0]).Value,
                    subject,
                    Arguments.Of(test.Skip(1).Select(budget.Handle))
                );
        return Each(value).Where(item => Passes(byAttribute ? members.Path(item, given.Positional[0]) : item) == keeps);
    }

    private IEnumerable<object?> Unique(object? value) =>
        budget
            .ItemsOf(value)
            .DistinctBy(item => item is MarkedText or long or null ? Folded(item) : throw Values.Unfit(item, "a key"));

    /// <param name="given">Whether to reverse, whether case counts, and the attribute to sort by.</param>
    private ItemList Sort(List<object?> items, object?[] given)
    {
        if (given[2] is MarkedText path && path.Value.Contains(',', StringComparison.Ordinal))
            throw TemplateException.Unsupported("sorting by several attributes");
        object? KeyOf(object? item) =>
            FieldOf(item, given[2]) is var key && Values.IsTrue(given[1]) ? key : Folded(key);
        var order = Comparer<object?>.Create(comparisons.Order);
        try
        {
            return new ItemList(
                Values.IsTrue(given[0]) ? items.OrderByDescending(KeyOf, order) : items.OrderBy(KeyOf, order)
            );
        }
        catch (InvalidOperationException wrapped) when (wrapped.InnerException is TemplateException cause)
        {
            throw new TemplateException(cause.Message);
        }
    }

    private object? Folded(object? value) =>
        value is MarkedText ? filters.Apply("lower", value, Arguments.Of([])) : value;
}
