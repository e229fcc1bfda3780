using System.Buffers;
using System.Text.Json;

namespace Strata.Search.Files;

/// <summary>
/// Objects one after another or in one array. Each is cut out and parsed alone, so an array may be of any size.
/// </summary>
internal static class JsonRows
{
    private static readonly SearchValues<byte> Structure = SearchValues.Create("{}[]\"\r\n"u8);
    private static readonly SearchValues<byte> StringEnds = SearchValues.Create("\"\\\r\n"u8);
    private static readonly JsonDocumentOptions Options = new()
    {
        MaxDepth = InputLimits.Nesting + 1,
        AllowTrailingCommas = true,
    };

    public static IEnumerable<Row> Read(TextInput input)
    {
        var record = new ArrayBufferWriter<byte>();
        var inArray = false;
        for (var next = input.Peek(); next >= 0; next = input.Peek())
        {
            if (next == '{')
            {
                var line = input.Line;
                record.ResetWrittenCount();
                CopyObject(input, record, line);
                yield return Parse(input, record.WrittenSpan, line);
                continue;
            }

            if (next == (inArray ? ']' : '['))
                inArray = !inArray;
            else if (input.Preview.StartsWith("\uFEFF"u8))
                _ = (input.Read(), input.Read()); // Files joined with cat keep their byte-order marks.
            else if (next is not (' ' or '\t' or '\r' or '\n' or ',' or 0x1a))
                throw new InvalidDataException(
                    $"{input.Path}, line {input.Line}: expected a JSON object, starting with {{. "
                        + "Correct or remove the line."
                );
            input.Read();
        }
        if (inArray)
            throw new InvalidDataException(
                $"{input.Path}, line {input.Line}: the array has no closing ]; the file is cut off. Copy it again."
            );
    }

    private static void CopyObject(TextInput input, ArrayBufferWriter<byte> record, long line)
    {
        var (depth, inString) = (0, false);
        do
        {
            input.CopyUntil(inString ? StringEnds : Structure, record, line);
            var next = input.Read();
            if (next < 0 || (inString && next == '\n'))
                throw new InvalidDataException(
                    $"{input.Path}, line {line}: the record does not end; it is cut off or lacks a quote or brace. "
                        + "Correct it."
                );
            record.Write([(byte)next]);
            if (next == '\\' && input.Peek() is '"' or '\\')
                record.Write([(byte)input.Read()]);
            inString ^= next == '"';
            depth += next switch
            {
                '{' or '[' => 1,
                '}' or ']' => -1,
                _ => 0,
            };
            if (depth > InputLimits.Nesting)
                throw new InvalidDataException(
                    $"{input.Path}, line {line}: nested more than {InputLimits.Nesting} deep. Flatten the record."
                );
        } while (depth > 0);
    }

    private static Row Parse(TextInput input, ReadOnlySpan<byte> record, long line)
    {
        input.RequireUtf8(record, line);
        try
        {
            var row = new Row(input.Path, line, JsonElement.Parse(record, Options), RowFormat.Json);
            if (record.IndexOf(@"\ud"u8) >= 0 || record.IndexOf(@"\uD"u8) >= 0)
                RequireWholeNames(row, row.Value);
            return row;
        }
        catch (JsonException error)
        {
            if (NonFiniteNumbers.TryReplaceWithNull(record) is { } replaced)
                return Parse(input, replaced, line) with { HasNonFinite = true };
            throw new InvalidDataException(
                $"{input.Path}, line {line + error.LineNumber}: "
                    + $"not valid JSON ({error.Message.Split(" LineNumber")[0].TrimEnd('.')}). Correct it.",
                error
            );
        }
    }

    /// <summary>
    /// A value with half of a surrogate pair is refused only if it is used, but every name is compared.
    /// </summary>
    private static void RequireWholeNames(Row row, JsonElement value)
    {
        try
        {
            var children = value.ValueKind switch
            {
                JsonValueKind.Array => value.EnumerateArray(),
                JsonValueKind.Object => value
                    .EnumerateObject()
                    .Where(field => field.Name is not null)
                    .Select(field => field.Value),
                _ => [],
            };
            foreach (var child in children)
                RequireWholeNames(row, child);
        }
        catch (InvalidOperationException)
        {
            throw row.HalfAPair();
        }
    }
}
