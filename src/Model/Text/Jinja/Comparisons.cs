using System.Text;

namespace Strata.Model.Text.Jinja;

/// <summary>Python's comparisons, and Jinja's tests.</summary>
internal sealed class Comparisons(Budget budget)
{
    public bool Holds(string name, object? left, object? right) =>
        name switch
        {
            "==" or "eq" or "equalto" => AreEqual(left, right),
            "!=" or "ne" => !AreEqual(left, right),
            "<" or "lt" or "lessthan" => Order(left, right) < 0,
            "<=" or "le" => Order(left, right) <= 0,
            ">" or "gt" or "greaterthan" => Order(left, right) > 0,
            ">=" or "ge" => Order(left, right) >= 0,
            "in" => Contains(right, left),
            "not in" => !Contains(right, left),
            "sameas" when right is null or bool => Equals(left, right),
            _ => throw TemplateException.Unsupported($"the test \"{name}\""),
        };

    public bool Test(string name, object? value, Arguments given)
    {
        if (given is { Positional: [var other], Named.Count: 0 })
            return Holds(name, value, other);
        given.Bind();
        return name switch
        {
            "defined" => value is not Undefined,
            "undefined" => value is Undefined,
            "none" => value is null,
            "true" => value is true,
            "false" => value is false,
            "boolean" => value is bool,
            "integer" => value is long,
            "float" => value is double,
            "number" => Values.IsNumber(value),
            "string" => value is MarkedText or SafeText,
            "mapping" => value is Mapping,
            "iterable" => value is MarkedText or SafeText or ItemList or Mapping or Undefined or LoopState,
            "sequence" when value is ItemList { Kind: ListKind.View } => throw Values.Unfit(value, "a sequence"),
            "sequence" => value
                is MarkedText
                    or SafeText
                    or Mapping
                    or Undefined
                    or ItemList { Kind: not ListKind.Generator },
            "callable" => value is Function or Undefined or LoopState,
            "even" => Values.AsWhole(value) % 2 == 0,
            "odd" => Values.AsWhole(value) % 2 != 0,
            _ => throw TemplateException.Unsupported($"the test \"{name}\""),
        };
    }

    public bool AreEqual(object? left, object? right)
    {
        budget.Step();
        return (Plain(budget.Handle(left)), Plain(right)) switch
        {
            (Undefined, Undefined) => true,
            (long first, long second) => first == second,
            _ when Values.IsNumber(left) && Values.IsNumber(right) => Values.AsNumber(left) == Values.AsNumber(right),
            (ItemList { Kind: ListKind.View }, ItemList { Kind: ListKind.View }) => throw Values.Unfit(left, "a list"),
            (ItemList { Kind: not ListKind.Generator } first, ItemList second) => first.Kind == second.Kind
                && first.Items.Count == second.Items.Count
                && first.Items.Zip(second.Items).All(pair => AreEqual(pair.First, pair.Second)),
            (Mapping first, Mapping second) => first.Count == second.Count
                && first.All(entry => second.TryGetValue(entry.Key, out var other) && AreEqual(entry.Value, other)),
            var (first, second) => Equals(first, second),
        };
    }

    public int Order(object? left, object? right)
    {
        budget.Step();
        return (budget.Handle(left), budget.Handle(right)) switch
        {
            // UTF-8 sorts as code points do, which UTF-16 does not.
            (MarkedText first, MarkedText second) => Encoding
                .UTF8.GetBytes(first.Value)
                .AsSpan()
                .SequenceCompareTo(Encoding.UTF8.GetBytes(second.Value)),
            (long first, long second) => first.CompareTo(second),
            _ => Values.AsNumber(left).CompareTo(Values.AsNumber(right)),
        };
    }

    private bool Contains(object? container, object? sought)
    {
        switch (Plain(container))
        {
            case MarkedText text:
                var part = Values.AsText(Plain(sought));
                budget.Search(text, part);
                return text.Value.Contains(part.Value, StringComparison.Ordinal);
            case Mapping mapping when sought is MarkedText or long:
                return mapping.ContainsKey(sought);
            case Mapping:
                return sought is null or Undefined ? false : throw Values.Unfit(sought, "a key");
            case ItemList { Kind: ListKind.Generator } generator:
                var found = generator.Items.FindIndex(item => AreEqual(item, sought));
                generator.Items.RemoveRange(0, found < 0 ? generator.Items.Count : found + 1);
                return found >= 0;
            default:
                return Values.ItemsOf(container).Any(item => AreEqual(item, sought));
        }
    }

    private static object? Plain(object? value) => value is SafeText safe ? safe.Text : value;
}
