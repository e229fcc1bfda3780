using System.Text.Json;

namespace Strata.Search.Files;

/// <summary>
/// A value in a row, as text, a list or a record. A table has only text, and data frames and scripts write lists and
/// records out as text in any format, so the JSON or Python text of one counts as that list or record.
/// </summary>
/// <param name="name">Its column, for errors.</param>
internal sealed class Cell(Row row, string name, JsonElement value)
{
    private JsonElement? unpacked;

    public Row Row => row;

    public string Name => name;

    public JsonElement Value => value;

    /// <summary>Null for a list or a record that came as such, and for null.</summary>
    public string? Text => field ??= Row.TextOf(Value);

    /// <summary>Null unless it is a list.</summary>
    public List<Cell>? Items =>
        Unpacked.ValueKind == JsonValueKind.Array
            ? [.. Unpacked.EnumerateArray().Select(item => new Cell(Row, Name, item))]
            : null;

    public bool IsRecord => Unpacked.ValueKind == JsonValueKind.Object;

    /// <summary>A record's fields, under their names as written.</summary>
    public List<Cell> Fields =>
        field ??= IsRecord
            ? [.. Unpacked.EnumerateObject().Select(entry => new Cell(Row, entry.Name, entry.Value))]
            : [];

    /// <summary>Its name in the one spelling that keys are compared in.</summary>
    public string Key => field ??= Row.NormalizeKey(Name);

    /// <summary>The list or record that its text spells; otherwise its value.</summary>
    public JsonElement Unpacked =>
        unpacked ??= (Value.ValueKind == JsonValueKind.String ? PythonValue.TryParse(Text!) : null) ?? Value;

    public static Cell Of(Row row) => new(row, "", row.Value);

    /// <summary>The first of these fields that has a value. A dot reaches into a record.</summary>
    public Cell? Find(params ReadOnlySpan<string> keys)
    {
        foreach (var key in keys)
        {
            if (Fields.Count > 0 && FindAll(key) is [var first, .. var others])
                return others.All(other => JsonElement.DeepEquals(other.Value, first.Value))
                    ? first
                    : throw Row.GivenTwice(key);
        }
        return null;
    }

    /// <summary>The first of these fields that holds text or a number.</summary>
    public string? FindText(params IEnumerable<string> keys) =>
        keys.Select(key => Find(key)?.Text).FirstOrDefault(text => text is not null);

    /// <summary>Every spelling of a field that has a value.</summary>
    public List<Cell> FindAll(string key) =>
        [.. Spellings(key).Where(cell => cell.Value.ValueKind != JsonValueKind.Null)];

    /// <summary>Likewise, with those that are null. A column may have a dot in its own name.</summary>
    public IEnumerable<Cell> Spellings(string key)
    {
        var wanted = Row.NormalizeKey(key);
        foreach (var field in Fields)
        {
            if (field.Key == wanted)
            {
                yield return field;
            }
            else if (
                wanted.Length > field.Key.Length
                && wanted[field.Key.Length] == '.'
                && wanted.StartsWith(field.Key, StringComparison.Ordinal)
            )
            {
                foreach (var inner in field.Spellings(wanted[(field.Key.Length + 1)..]))
                    yield return new Cell(Row, $"{field.Name}.{inner.Name}", inner.Value);
            }
        }
    }

    /// <summary>Why it will not do, as in <c>"answer" is blank</c>.</summary>
    public string Complaint() =>
        $"\"{Name}\" is "
        + Value.ValueKind switch
        {
            JsonValueKind.Null when Row.Format == RowFormat.Table => "empty",
            JsonValueKind.Null when Row.HasNonFinite => "NaN, infinite or null",
            JsonValueKind.Null => Row.Format == RowFormat.Parquet ? "null or NaN" : "null",
            _ when IsRecord => $"a record with the fields {Row.Quoted(Fields.Select(field => field.Name))}",
            _ when Items is { } items => items.Count == 0 ? "an empty list" : "a list",
            _ when Text is "" => "empty",
            _ when string.IsNullOrWhiteSpace(Text) => "blank",
            _ => $"\"{Text[..Math.Min(Text.Length, 60)]}\"",
        };
}
