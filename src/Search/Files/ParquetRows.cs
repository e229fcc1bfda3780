using System.Buffers;
using System.Text.Json;
using Apache.Arrow;
using Apache.Arrow.Ipc;
using ParquetSharp;
using ParquetSharp.Arrow;

namespace Strata.Search.Files;

/// <summary>
/// Parquet rows as JSON. Only the wanted columns are read, since Search-R1's <c>metadata</c> is most of its files. The
/// others are there as null, so that an error can name them.
/// </summary>
internal sealed class ParquetRows : IDisposable
{
    private const int MostBatchRows = 1024;
    private const int BatchBytes = 64 << 20;
    private readonly string path;
    private readonly Stream file;
    private readonly ParquetFileReader parquet;
    private readonly ArrowValues values;
    private readonly List<string> unread;
    private readonly int[] columns;
    private readonly ParquetSizes sizes;
    private (FileReader Reader, long BatchRows)? arrow;
    private IArrowArrayStream? batches;
    private int nextGroup;

    private ParquetRows(string path, Stream file, RowLayout layout)
    {
        this.path = path;
        this.file = file;
        values = new ArrowValues(layout.UsesFirstRules);
        parquet = new ParquetFileReader(file, leaveOpen: true);
        var schema = parquet.FileMetaData.Schema;
        var names = Enumerable.Range(0, schema.NumColumns).Select(index => schema.ColumnRoot(index).Name);
        if (layout.AllColumnsWithout is { } column && !names.Select(Row.NormalizeKey).Contains(column))
            layout = layout with { Columns = null };
        var leaves = Enumerable
            .Range(0, schema.NumColumns)
            .Select(index =>
                (Index: index, Column: schema.ColumnRoot(index).Name, Lists: schema.Column(index).MaxRepetitionLevel)
            )
            .ToLookup(leaf => IsWanted(leaf.Column, layout) && (leaf.Lists <= 1 || !layout.UsesFirstRules));
        unread = [.. leaves[false].Select(leaf => leaf.Column).Except(leaves[true].Select(leaf => leaf.Column))];
        columns = [.. leaves[true].Select(leaf => leaf.Index)];
        sizes = new ParquetSizes(path, file.Length, parquet, columns);
    }

    public static IEnumerable<Row> Read(string path, RowLayout layout)
    {
        using var file = InputFile.Open(path);
        using var rows = Guarded(path, () => new ParquetRows(path, file, layout));
        long number = 0;
        while (Guarded(path, rows.NextBatch) is { } batch)
        {
            using (batch)
            {
                for (var index = 0; index < batch.Length; index++)
                    yield return new Row(path, ++number, rows.ValueOf(batch, index, number), RowFormat.Parquet);
            }
        }
    }

    public void Dispose()
    {
        batches?.Dispose();
        arrow?.Reader.Dispose();
        parquet.Dispose();
    }

    private RecordBatch? NextBatch()
    {
        while (true)
        {
            if (batches?.ReadNextRecordBatchAsync().AsTask().GetAwaiter().GetResult() is { } batch)
                return batch;
            if (nextGroup == parquet.FileMetaData.NumRowGroups)
                return null;
            Open(nextGroup++);
        }
    }

    /// <summary>Long rows are read fewer at a time.</summary>
    private void Open(int group)
    {
        batches?.Dispose();
        batches = null;
        var rows = Math.Clamp(BatchBytes / Math.Max(1, sizes.LargestRowOf(group)), 1, MostBatchRows);
        if (!(arrow?.BatchRows <= rows))
        {
            arrow?.Reader.Dispose();
            using var properties = ArrowReaderProperties.GetDefault();
            properties.BatchSize = rows;
            // Otherwise it holds the whole file in memory.
            properties.PreBuffer = false;
            arrow = (new FileReader(file, arrowProperties: properties, leaveOpen: true), rows);
        }
        batches = arrow.Value.Reader.GetRecordBatchReader([group], columns);
    }

    private static bool IsWanted(string column, RowLayout layout) =>
        layout.Columns is null
        || layout.Columns.Any(wanted =>
            $"{Row.NormalizeKey(wanted)}.".StartsWith($"{Row.NormalizeKey(column)}.", StringComparison.Ordinal)
        );

    private JsonElement ValueOf(RecordBatch batch, int index, long number)
    {
        var json = new ArrayBufferWriter<byte>();
        using var writer = new Utf8JsonWriter(json, new JsonWriterOptions { MaxDepth = InputLimits.Nesting });
        writer.WriteStartObject();
        foreach (var (field, column) in batch.Schema.FieldsList.Zip(batch.Arrays))
        {
            try
            {
                writer.WritePropertyName(field.Name);
                values.Write(writer, column, index);
            }
            catch (Exception error)
                when (error
                        is NotSupportedException
                            or InvalidOperationException
                            or ArgumentException
                            or OverflowException
                            or IndexOutOfRangeException
                )
            {
                throw new InvalidDataException(
                    $"{path}, row {number}: "
                        + $"column \"{field.Name}\" cannot be read ({error.Message.TrimEnd('.')}). Store it as text.",
                    error
                );
            }
        }
        unread.ForEach(writer.WriteNull);
        writer.WriteEndObject();
        writer.Flush();
        return JsonElement.Parse(json.WrittenSpan);
    }

    private static T Guarded<T>(string path, Func<T> read)
    {
        try
        {
            return read();
        }
        catch (Exception error)
            when (error is not (InvalidDataException or OutOfMemoryException or DllNotFoundException))
        {
            throw new InvalidDataException(
                $"{path}: the Parquet file is cut off or damaged ({error.Message.TrimEnd('.')}). Copy it again.",
                error
            );
        }
    }
}
