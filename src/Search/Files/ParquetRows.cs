using System.Text;
using System.Text.Json;
using System.Text.Json.Nodes;
using Parquet;
using Parquet.Data;
using Parquet.Schema;

namespace Strata.Search.Files;

/// <summary>
/// Parquet rows as JSON. Only the wanted columns are read: Search-R1's <c>metadata</c> is most of its files.
/// </summary>
internal static class ParquetRows
{
    private const string ListStep = "[]";

    public static IEnumerable<Row> Read(string path, IReadOnlyList<string>? columns)
    {
        using var file = InputFile.Open(path);
        var reader = Guarded(path, () => ParquetReader.CreateAsync(file));
        var leaves = reader
            .Schema.Fields.SelectMany(field => Leaves(field, [field.Name]))
            .Where(leaf => leaf.Field.MaxRepetitionLevel <= 1 && (columns is null || IsWanted(leaf.Steps, columns)))
            .ToList();
        long number = 0;
        for (var group = 0; group < reader.RowGroupCount; group++)
        {
            foreach (var row in Guarded(path, () => ReadGroup(reader, group, leaves)))
                yield return new Row(path, ++number, JsonSerializer.SerializeToElement(row), RowFormat.Parquet);
        }
    }

    private static bool IsWanted(string[] steps, IReadOnlyList<string> columns)
    {
        var name = string.Join('.', steps.Where(step => step != ListStep).Select(Row.NormalizeKey)) + ".";
        return columns.Any(column => name.StartsWith(column + ".", StringComparison.Ordinal));
    }

    private static IEnumerable<(DataField Field, string[] Steps)> Leaves(Field field, string[] steps) =>
        field switch
        {
            DataField data =>
            [
                (data, data.MaxRepetitionLevel > 0 && !steps.Contains(ListStep) ? [.. steps, ListStep] : steps),
            ],
            ListField list => Leaves(list.Item, [.. steps, ListStep]),
            StructField parent => parent.Fields.SelectMany(child => Leaves(child, [.. steps, child.Name])),
            _ => [],
        };

    private static async Task<JsonObject[]> ReadGroup(
        ParquetReader reader,
        int index,
        List<(DataField Field, string[] Steps)> leaves
    )
    {
        using var group = reader.OpenRowGroupReader(index);
        JsonObject[] rows = [.. Enumerable.Range(0, checked((int)group.RowCount)).Select(_ => new JsonObject())];
        foreach (var (field, steps) in leaves)
        {
            using var column = await group.ReadRawColumnDataBaseAsync(field).ConfigureAwait(false);
            if (ValuesOf(column) is { } valueAt)
                Scatter(column, field, steps, valueAt, rows);
        }
        return rows;
    }

    /// <summary>A repetition level of 0 starts a row, and only a full definition level has a value.</summary>
    private static void Scatter(
        RawColumnData column,
        DataField field,
        string[] steps,
        Func<int, JsonNode?> valueAt,
        JsonObject[] rows
    )
    {
        var repetitions = field.MaxRepetitionLevel > 0 ? column.RepetitionLevels : [];
        var definitions = field.MaxDefinitionLevel > 0 ? column.DefinitionLevels : [];
        for (
            int entry = 0, row = -1, item = 0, value = 0;
            entry < (repetitions.IsEmpty ? rows.Length : repetitions.Length);
            entry++
        )
        {
            (row, item) = repetitions.IsEmpty || repetitions[entry] == 0 ? (row + 1, 0) : (row, item + 1);
            if (definitions.IsEmpty || definitions[entry] == field.MaxDefinitionLevel)
                Place(rows[row], steps, item, valueAt(value++));
        }
    }

    private static void Place(JsonNode parent, ReadOnlySpan<string> steps, int item, JsonNode? value)
    {
        var child =
            steps.Length == 1 ? value
            : steps[1] == ListStep ? new JsonArray()
            : new JsonObject();
        if (parent is JsonArray list)
        {
            while (list.Count <= item)
                list.Add(null);
            child = list[item] ??= child;
        }
        else
        {
            child = parent[steps[0]] ??= child;
        }
        if (steps.Length > 1)
            Place(child!, steps[1..], item, value);
    }

    private static Func<int, JsonNode?>? ValuesOf(RawColumnData column) =>
        column switch
        {
            RawColumnData<ReadOnlyMemory<char>> text => index => text.Values[index].ToString(),
            RawColumnData<ReadOnlyMemory<byte>> bytes => index => Encoding.UTF8.GetString(bytes.Values[index].Span),
            RawColumnData<long> numbers => index => numbers.Values[index],
            RawColumnData<int> numbers => index => numbers.Values[index],
            RawColumnData<short> numbers => index => numbers.Values[index],
            RawColumnData<double> numbers => index =>
                double.IsFinite(numbers.Values[index]) ? numbers.Values[index] : null,
            RawColumnData<float> numbers => index =>
                float.IsFinite(numbers.Values[index]) ? numbers.Values[index] : null,
            RawColumnData<bool> flags => index => flags.Values[index],
            _ => null,
        };

    private static T Guarded<T>(string path, Func<Task<T>> read)
    {
        try
        {
            return Task.Run(read).GetAwaiter().GetResult();
        }
        catch (Exception error) when (error is not OutOfMemoryException)
        {
            throw new InvalidDataException(
                $"{path}: the Parquet file is cut off or damaged ({error.Message.TrimEnd('.')}). Copy it again.",
                error
            );
        }
    }
}
