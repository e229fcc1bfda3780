using System.Text.Json;
using Apache.Arrow;
using Apache.Arrow.Types;
using ParquetSharp.Arrow;
using Strata.Host.Terminal;

namespace Strata.Host.Running.Replaying;

/// <summary>Writes episodes as a Parquet table, with the names and nesting that they have in JSON.</summary>
internal sealed class ParquetEpisodes : IDisposable
{
    /// <summary>A row group is held in memory, here and by its reader.</summary>
    private const int TokensInAGroup = 1 << 20;

    private readonly List<JsonElement> rows = [];
    private readonly Schema schema;
    private readonly FileWriter writer;
    private long tokens;

    /// <param name="figures">The names of the reward's own figures.</param>
    public ParquetEpisodes(Stream file, IReadOnlyList<string> figures)
    {
        schema = new Schema(Columns(figures).Fields, metadata: null);
        writer = new FileWriter(file, schema, leaveOpen: true);
    }

    public static bool IsFor(string? path) => Path.GetExtension(path)?.ToLowerInvariant() is ".parquet" or ".pq";

    public void Add(EpisodeRow row)
    {
        rows.Add(JsonSerializer.SerializeToElement(row, TerminalOutput.JsonOptions));
        tokens += row.PromptIds.Count + row.Segments.Sum(segment => segment.Ids.Count);
        if (tokens >= TokensInAGroup)
            WriteGroup();
    }

    public void Finish()
    {
        WriteGroup();
        writer.Close();
    }

    public void Dispose() => writer.Dispose();

    private static StructType Columns(IReadOnlyList<string> figures)
    {
        IArrowType whole = Int32Type.Default,
            number = DoubleType.Default,
            text = StringType.Default;
        static StructType Record(params IEnumerable<(string Name, IArrowType Type)> fields) =>
            new([.. fields.Select(field => new Field(field.Name, field.Type, nullable: true))]);
        static IEnumerable<(string, IArrowType)> Each(string names, IArrowType type) =>
            names.Split(' ').Select(name => (name, type));
        var segment = Record([
            .. Each("kind text", text),
            ("ids", new ListType(whole)),
            ("logprobs", new ListType(FloatType.Default)),
            .. Each("advantage reward", number),
        ]);
        return Record([
            .. Each("step slot sample", whole),
            ("is_evaluation", BooleanType.Default),
            .. Each("stratum searches", whole),
            .. Each("reward advantage exact_match f1", number),
            // Parquet has no record without fields.
            ("figures", figures.Count == 0 ? number : Record(figures.Select(name => (name, number)))),
            .. Each("ended id source question prediction", text),
            ("golden_answers", new ListType(text)),
            ("prompt", new ListType(Record(Each("role content", text)))),
            ("prompt_ids", new ListType(whole)),
            ("segments", new ListType(segment)),
        ]);
    }

    private static List<JsonElement> FieldOf(List<JsonElement> records, Field field) =>
        records.ConvertAll(record =>
            record.ValueKind == JsonValueKind.Object && record.TryGetProperty(field.Name, out var value)
                ? value
                : default
        );

    private static IArrowArray ArrayOf(IArrowType type, List<JsonElement> values)
    {
        var present = new ArrowBuffer.BitmapBuilder().AppendRange(values.Select(value => Fits(value, type)));
        ArrayData Data(ArrowBuffer[] buffers, params IEnumerable<IArrowArray> children) =>
            new(
                type,
                values.Count,
                present.UnsetBitCount,
                0,
                [present.Build(), .. buffers],
                [.. children.Select(child => child.Data)]
            );
        ArrayData Numbers<T>(Func<JsonElement, T> read)
            where T : struct =>
            Data([
                new ArrowBuffer.Builder<T>()
                    .AppendRange(values.Select(value => Fits(value, type) ? read(value) : default))
                    .Build(),
            ]);
        ArrayData Lists(ListType list)
        {
            var (items, ends) = (new List<JsonElement>(), new ArrowBuffer.Builder<int>().Append(0));
            foreach (var value in values)
            {
                items.AddRange(Fits(value, type) ? value.EnumerateArray() : []);
                ends.Append(items.Count);
            }
            return Data([ends.Build()], ArrayOf(list.ValueDataType, items));
        }

        return ArrowArrayFactory.BuildArray(
            type switch
            {
                Int32Type => Numbers(value => value.GetInt32()),
                FloatType => Numbers(value => value.GetSingle()),
                DoubleType => Numbers(value => value.GetDouble()),
                BooleanType => new BooleanArray.Builder()
                    .AppendRange(values.Select(value => value.GetBoolean()))
                    .Build()
                    .Data,
                ListType list => Lists(list),
                StructType record => Data(
                    [],
                    record.Fields.Select(field => ArrayOf(field.DataType, FieldOf(values, field)))
                ),
                _ => new StringArray.Builder()
                    .AppendRange(values.Select(value => Fits(value, type) ? value.GetString() : null))
                    .Build()
                    .Data,
            }
        );
    }

    private static bool Fits(JsonElement value, IArrowType type) =>
        value.ValueKind is not (JsonValueKind.Undefined or JsonValueKind.Null)
        && (value.ValueKind != JsonValueKind.Object || type is StructType);

    private void WriteGroup()
    {
        using var batch = new RecordBatch(
            schema,
            schema.FieldsList.Select(field => ArrayOf(field.DataType, FieldOf(rows, field))),
            rows.Count
        );
        writer.WriteRecordBatch(batch);
        rows.Clear();
        tokens = 0;
    }
}
