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
                yield return new Row(input.Path, line, Parse(input, record.WrittenSpan, line), RowFormat.Json);
                continue;
            }

            if (next == (inArray ? ']' : '['))
                inArray = !inArray;
            else if (input.Preview.StartsWith("\uFEFF"u8))
                _ = (input.Read(), input.Read()); // Files joined with cat keep their byte-order marks.
            else if (next is not (' ' or '\t' or '\r' or '\n' or ',' or 0x1a))
                throw new InvalidDataException(
                    $"{input.Path}, line {input.Line}: expected a JSON object, starting with {{. Correct or remove the line."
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

    private static JsonElement Parse(TextInput input, ReadOnlySpan<byte> record, long line)
    {
        input.RequireUtf8(record, line);
        try
        {
            return JsonElement.Parse(record, Options);
        }
        catch (JsonException error)
        {
            if (NonFiniteNumbers.TryReplaceWithNull(record) is { } replaced)
                return Parse(input, replaced, line);
            throw new InvalidDataException(
                $"{input.Path}, line {line + error.LineNumber}: "
                    + $"not valid JSON ({error.Message.Split(" LineNumber")[0].TrimEnd('.')}). Correct it.",
                error
            );
        }
    }
}
