namespace Strata.Model.Text.Jinja;

/// <summary>The <c>tojson</c> of transformers, which is Python's <c>json.dumps</c> and escapes no HTML.</summary>
internal sealed class JsonPrinter
{
    private readonly Budget budget;
    private readonly Printer printer;
    private readonly bool isAscii;
    private readonly bool sortsKeys;
    private readonly MarkedText? indent;
    private readonly MarkedText afterItem;
    private readonly MarkedText afterKey;

    public JsonPrinter(Budget budget, Arguments given)
    {
        this.budget = budget;
        printer = new Printer(budget);
        var options = given.Bind("ensure_ascii", "indent", "separators", "sort_keys");
        isAscii = Values.IsTrue(options[0]);
        indent = options[1] is null or Undefined ? null : printer.Margin(options[1]);
        sortsKeys = Values.IsTrue(options[3]);
        (afterItem, afterKey) = options[2] switch
        {
            null or Undefined => (MarkedText.Markup(indent is null ? ", " : ","), MarkedText.Markup(": ")),
            ItemList { Items: [MarkedText item, MarkedText key] } => (item, key),
            var other => throw Values.Unfit(other, "a pair of separators"),
        };
    }

    public MarkedText Print(object? value, int depth = 0)
    {
        budget.Step();
        return value switch
        {
            null => MarkedText.Markup("null"),
            bool flag => MarkedText.Markup(flag ? "true" : "false"),
            long or double => printer.Text(value),
            MarkedText or SafeText => Quoted(printer.Text(value)),
            ItemList { Kind: ListKind.List or ListKind.Tuple } list => Bracketed(
                "[",
                [.. list.Items.Select(item => Print(item, depth + 1))],
                "]",
                depth
            ),
            Mapping mapping => Bracketed("{", [.. Entries(mapping, depth + 1)], "}", depth),
            _ => throw Values.Unfit(value, "JSON"),
        };
    }

    private IEnumerable<MarkedText> Entries(Mapping mapping, int depth)
    {
        var keys = new ItemList(mapping.Keys);
        if (sortsKeys)
            keys = (ItemList)new Filters(budget).Apply("sort", keys, Arguments.Of([false, true]))!;
        return keys.Items.Select(key =>
            budget.Concat(Quoted(printer.Text(key)), afterKey, Print(mapping[key!], depth))
        );
    }

    private MarkedText Bracketed(string opening, List<MarkedText> items, string closing, int depth)
    {
        MarkedText NewLine(int level) =>
            indent is null || items.Count == 0
                ? Values.EmptyText
                : budget.Concat(Enumerable.Repeat(indent, level).Prepend(MarkedText.Markup("\n")));
        return budget.Concat(
            MarkedText.Markup(opening),
            NewLine(depth + 1),
            budget.Join(budget.Concat(afterItem, NewLine(depth + 1)), items),
            NewLine(depth),
            MarkedText.Markup(closing)
        );
    }

    private MarkedText Quoted(MarkedText text)
    {
        budget.Spend(16L * text.Length);
        var body = text.Value.Select(character =>
            character switch
            {
                '"' or '\\' => $"\\{character}",
                '\n' => @"\n",
                '\r' => @"\r",
                '\t' => @"\t",
                '\b' => @"\b",
                '\f' => @"\f",
                _ when character < ' ' || (isAscii && character > '~') => $@"\u{(int)character:x4}",
                _ => $"{character}",
            }
        );
        return text.Rewritten($"\"{string.Concat(body)}\"");
    }
}
