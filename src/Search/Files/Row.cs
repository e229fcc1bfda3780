using System.Globalization;
using System.Text.Json;

namespace Strata.Search.Files;

/// <summary>
/// One record of a user's file. Keys match in any letter case, with spaces or hyphens for underscores.
/// </summary>
/// <param name="Line">The line that it starts on or, in Parquet, its row; from 1.</param>
public sealed record Row(string Path, long Line, JsonElement Value, RowFormat Format)
{
    /// <summary>Whether a NaN or an infinity in it has been read as null.</summary>
    internal bool HasNonFinite { get; init; }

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
                    : throw GivenTwice(key);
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
            throw HalfAPair();
        }
    }

    public double Number(string key)
    {
        if (
            double.TryParse(Text(key), NumberStyles.Float, CultureInfo.InvariantCulture, out var number)
            && double.IsFinite(number)
        )
            return number;
        throw Cell.Of(this).Spellings(key).FirstOrDefault() is { } cell
            ? Error($"{cell.Complaint()}. Give a finite number, with a point for decimals.")
            : Missing(key, key);
    }

    public InvalidDataException Missing(string what, params string[] expected) => Missing(what, expected, expected, "");

    /// <param name="named">The columns to suggest.</param>
    /// <param name="tried">If one of these is there, the fault is in its value.</param>
    /// <param name="cure">Follows the list of columns.</param>
    internal InvalidDataException Missing(string what, string[] named, IEnumerable<string> tried, string cure)
    {
        if (tried.SelectMany(Cell.Of(this).Spellings).FirstOrDefault() is { } unusable)
            return Error($"no {what}: {unusable.Complaint()}. Give it some text.");
        var choices = named.Length == 1 ? Quoted(named) : $"{Quoted(named[..^1])} or {Quoted(named[^1..])}";
        var found = Quoted(Value.EnumerateObject().Select(property => property.Name));
        return Error(
            $"no {what}. Expected {choices}; found {(found.Length > 0 ? found : "nothing")}. {cure}".TrimEnd()
        );
    }

    internal InvalidDataException GivenTwice(string key) =>
        Error($"\"{key}\" is given twice, with different values. Keep one.");

    internal InvalidDataException HalfAPair() =>
        Error(@"a \u escape is half of a surrogate pair. Complete or remove it.");

    internal string Place => $"{Path}, {(Format == RowFormat.Parquet ? "row" : "line")} {Line}";

    internal static string Quoted(IEnumerable<string> names) =>
        string.Join(", ", names.Take(20).Select(name => $"\"{name}\""));

    public InvalidDataException Error(string message) => new($"{Place}: {message}");

    internal static string NormalizeKey(string key) =>
        key.Trim().ToLowerInvariant().Replace(' ', '_').Replace('-', '_');
}

public enum RowFormat
{
    Json,
    Table,
    Parquet,
}
