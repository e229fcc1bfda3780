using System.Text.Json;
using System.Text.Json.Nodes;

namespace Strata.Model.Text.Jinja;

/// <summary>What a missing variable or field gives. It prints as nothing, and most other uses of it fail.</summary>
internal sealed record Undefined(string Name)
{
    public TemplateException Error => new($"\"{Name}\" is undefined");
}

/// <summary>The result of the <c>safe</c> filter, which escapes as HTML any text that is added to it.</summary>
internal sealed record SafeText(MarkedText Text);

internal enum ListKind
{
    List,
    Tuple,

    /// <summary>A range, or a mapping's keys, values or items.</summary>
    View,

    /// <summary>What filters such as <c>select</c> give: always true, with no length, and readable once.</summary>
    Generator,
}

internal sealed class ItemList(IEnumerable<object?> items, ListKind kind = ListKind.List)
{
    public List<object?> Items { get; } = [.. items];

    public ListKind Kind => kind;
}

/// <summary>A dict. Its keys are texts or whole numbers.</summary>
internal sealed class Mapping : OrderedDictionary<object, object?>;

/// <summary>The one kind of value whose fields can be set.</summary>
internal sealed class Namespace : OrderedDictionary<string, object?>;

internal delegate object? Function(Arguments arguments);

/// <summary>
/// A template's values behave as Python's. Beside the types above they are null, <c>bool</c>, <c>long</c>,
/// <c>double</c> and <see cref="MarkedText"/>.
/// </summary>
internal static class Values
{
    public static MarkedText EmptyText { get; } = MarkedText.Markup("");

    /// <summary>All of its text is data.</summary>
    public static object? FromJson(JsonNode? node) =>
        node switch
        {
            null => null,
            JsonArray items => new ItemList(items.Select(FromJson)),
            JsonObject fields => MappingOf(
                fields.Select(field => ((object?)MarkedText.Data(field.Key), FromJson(field.Value)))
            ),
            _ => node.GetValueKind() switch
            {
                JsonValueKind.String => MarkedText.Data(node.GetValue<string>()),
                JsonValueKind.Number when long.TryParse(node.ToJsonString(), out var whole) => whole,
                JsonValueKind.Number => node.Deserialize<double>(),
                var kind => kind == JsonValueKind.True,
            },
        };

    public static Mapping MappingOf(IEnumerable<(object? Key, object? Value)> entries)
    {
        var mapping = new Mapping();
        foreach (var (key, value) in entries)
            mapping[key is MarkedText or long ? key : throw Unfit(key, "a key")] = value;
        return mapping;
    }

    public static ItemList PairsOf(Mapping mapping, ListKind kind) =>
        new(mapping.Select(entry => new ItemList([entry.Key, entry.Value], ListKind.Tuple)), kind);

    public static bool IsTrue(object? value) =>
        value switch
        {
            null or Undefined => false,
            bool flag => flag,
            long number => number != 0,
            double number => number != 0,
            MarkedText text => text.Length > 0,
            SafeText safe => safe.Text.Length > 0,
            ItemList list => list.Kind == ListKind.Generator || list.Items.Count > 0,
            Mapping mapping => mapping.Count > 0,
            _ => true,
        };

    public static List<object?> ItemsOf(object? value)
    {
        switch (value)
        {
            case ItemList { Kind: ListKind.Generator } generator:
                List<object?> rest = [.. generator.Items];
                generator.Items.Clear();
                return rest;
            case ItemList list:
                return list.Items;
            case Mapping mapping:
                return [.. mapping.Keys];
            case MarkedText { Length: <= Budget.MaxItems } text:
                return [.. text.Characters()];
            case Undefined:
                return [];
            default:
                throw Unfit(value, "a list");
        }
    }

    public static long LengthOf(object? value) =>
        value switch
        {
            MarkedText text => text.Value.EnumerateRunes().Count(),
            ItemList { Kind: not ListKind.Generator } list => list.Items.Count,
            Mapping mapping => mapping.Count,
            Undefined => 0,
            _ => throw Unfit(value, "something with a length"),
        };

    public static MarkedText AsText(object? value) => value as MarkedText ?? throw Unfit(value, "text");

    public static long AsWhole(object? value) =>
        value switch
        {
            long number => number,
            bool flag => flag ? 1 : 0,
            _ => throw Unfit(value, "a whole number"),
        };

    public static double AsNumber(object? value) => value as double? ?? AsWhole(value);

    public static bool IsNumber(object? value) => value is long or double or bool;

    public static TemplateException Unfit(object? value, string wanted) =>
        (value as Undefined)?.Error ?? new TemplateException($"{KindOf(value)} cannot be used as {wanted}");

    private static string KindOf(object? value) =>
        value switch
        {
            null => "none",
            bool or long or double => "a number",
            MarkedText => "this text",
            SafeText => "text marked safe",
            ItemList list => $"a {list.Kind.ToString().ToLowerInvariant()}",
            Mapping => "a mapping",
            Function => "a function",
            _ => "a namespace or loop",
        };
}
