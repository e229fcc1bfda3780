using System.Globalization;
using System.Text.Json;

namespace Strata.Search.Files;

/// <summary>
/// One record of a user's file. Keys match in any letter case, with spaces or hyphens for underscores.
/// </summary>
/// <param name="Line">The line that it starts on or, in Parquet, its row; from 1.</param>
public sealed record Row(string Path, long Line, JsonElement Value, RowFormat Format)
{
    /// <summary>The first of these keys that has a value. A dot reaches into an object.</summary>
    public JsonElement? Find(params ReadOnlySpan<string> keys)
    {
        foreach (var key in keys)
        {
            JsonElement? found = Value;
            foreach (var part in key.Split('.'))
                found = found is { } parent ? Child(parent, part) : null;
            if (found is not null)
                return found;
        }
        return null;
    }

    /// <summary>Whether the key is there at all, even as null.</summary>
    public bool Has(string key) => Value.EnumerateObject().Any(property => NormalizeKey(property.Name) == key);

    public JsonElement? Child(JsonElement parent, string key)
    {
        if (parent.ValueKind != JsonValueKind.Object)
            return null;
        JsonElement? found = null;
        foreach (var property in parent.EnumerateObject())
        {
            if (
                property.Value.ValueKind == JsonValueKind.Null
                || (!property.NameEquals(key) && NormalizeKey(property.Name) != key)
            )
                continue;
            found =
                found is null || JsonElement.DeepEquals(found.Value, property.Value)
                    ? property.Value
                    : throw Error($"\"{key}\" is given twice, with different values. Keep one.");
        }
        return found;
    }

    /// <summary>The first of these keys that holds text or a number.</summary>
    public string? Text(params ReadOnlySpan<string> keys)
    {
        foreach (var key in keys)
        {
            if (Find(key) is { } value && TextOf(value) is { } text)
                return text;
        }
        return null;
    }

    /// <summary>A whole number stored as a float, as data frames do to years, loses its ".0".</summary>
    public string? TextOf(JsonElement value)
    {
        try
        {
            return value.ValueKind switch
            {
                JsonValueKind.String => value.GetString(),
                JsonValueKind.Number when value.TryGetDecimal(out var number) && decimal.IsInteger(number) =>
                    decimal.Truncate(number).ToString(CultureInfo.InvariantCulture),
                JsonValueKind.Number or JsonValueKind.True or JsonValueKind.False => value.GetRawText(),
                _ => null,
            };
        }
        catch (InvalidOperationException)
        {
            throw Error(@"a \u escape is half of a surrogate pair. Complete or remove it.");
        }
    }

    public double Number(string key) =>
        Text(key) is not { } text ? throw Missing(key, key)
        : double.TryParse(text, NumberStyles.Float, CultureInfo.InvariantCulture, out var number)
        && double.IsFinite(number)
            ? number
        : throw Error($"\"{key}\" is \"{text}\". Give a finite number, with a point for decimals.");

    public InvalidDataException Missing(string what, params string[] expected)
    {
        static string Quoted(IEnumerable<string> names) => string.Join(", ", names.Select(name => $"\"{name}\""));
        var choices = expected.Length == 1 ? Quoted(expected) : $"{Quoted(expected[..^1])} or {Quoted(expected[^1..])}";
        var found = Quoted(Value.EnumerateObject().Take(20).Select(property => property.Name));
        return Error($"no {what}. Expected {choices} with a value; found {(found.Length > 0 ? found : "nothing")}.");
    }

    public InvalidDataException Error(string message) =>
        new($"{Path}, {(Format == RowFormat.Parquet ? "row" : "line")} {Line}: {message}");

    internal static string NormalizeKey(string key) =>
        key.Trim().ToLowerInvariant().Replace(' ', '_').Replace('-', '_');
}

public enum RowFormat
{
    Json,
    Table,
    Parquet,
}
