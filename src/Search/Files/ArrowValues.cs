using System.Globalization;
using System.Text;
using System.Text.Json;
using Apache.Arrow;
using Apache.Arrow.Types;

namespace Strata.Search.Files;

/// <summary>Writes a Parquet cell as JSON. A type that has no such form is refused.</summary>
/// <param name="usesFirstRules">The first release read only text, booleans and the usual numbers.</param>
internal sealed class ArrowValues(bool usesFirstRules)
{
    public void Write(Utf8JsonWriter writer, IArrowArray array, int index)
    {
        switch (array)
        {
            case NullArray:
            case not null when array.IsNull(index):
            case MapArray when usesFirstRules:
                writer.WriteNullValue();
                break;
            case MapArray map:
                WriteMap(writer, map, index);
                break;
            case ListArray list:
                WriteList(writer, list.Values, list.ValueOffsets[index], list.ValueOffsets[index + 1]);
                break;
            case LargeListArray list:
                WriteList(writer, list.Values, (int)list.ValueOffsets[index], (int)list.ValueOffsets[index + 1]);
                break;
            case FixedSizeListArray list:
                var size = ((FixedSizeListType)list.Data.DataType).ListSize;
                WriteList(writer, list.Values, (list.Offset + index) * size, (list.Offset + index + 1) * size);
                break;
            case StructArray record:
                WriteRecord(writer, record, index);
                break;
            case DictionaryArray coded:
                Write(
                    writer,
                    coded.Dictionary,
                    Convert.ToInt32(Scalar(coded.Indices, index), CultureInfo.InvariantCulture)
                );
                break;
            default:
                var value = UsualScalar(array!, index) ?? (usesFirstRules ? null : Scalar(array!, index));
                JsonSerializer.Serialize(writer, IsFinite(value) ? value : null);
                break;
        }
    }

    private void WriteList(Utf8JsonWriter writer, IArrowArray items, int start, int end)
    {
        writer.WriteStartArray();
        for (var index = start; index < end; index++)
            Write(writer, items, index);
        writer.WriteEndArray();
    }

    private void WriteRecord(Utf8JsonWriter writer, StructArray record, int index)
    {
        writer.WriteStartObject();
        foreach (var (field, column) in ((StructType)record.Data.DataType).Fields.Zip(record.Fields))
        {
            writer.WritePropertyName(field.Name);
            Write(writer, column, index);
        }
        writer.WriteEndObject();
    }

    private void WriteMap(Utf8JsonWriter writer, MapArray map, int index)
    {
        writer.WriteStartObject();
        for (var entry = map.ValueOffsets[index]; entry < map.ValueOffsets[index + 1]; entry++)
        {
            writer.WritePropertyName(Convert.ToString(Scalar(map.Keys, entry), CultureInfo.InvariantCulture) ?? "");
            Write(writer, map.Values, entry);
        }
        writer.WriteEndObject();
    }

    private static bool IsFinite(object? value) =>
        value switch
        {
            double number => double.IsFinite(number),
            float number => float.IsFinite(number),
            _ => true,
        };

    private static object? UsualScalar(IArrowArray array, int index) =>
        array switch
        {
            BinaryArray bytes => Encoding.UTF8.GetString(bytes.GetBytes(index)),
            LargeBinaryArray bytes => Encoding.UTF8.GetString(bytes.GetBytes(index)),
            BinaryViewArray bytes => Encoding.UTF8.GetString(bytes.GetBytes(index)),
            BooleanArray flags => flags.GetValue(index),
            Int16Array numbers => numbers.GetValue(index),
            Int32Array numbers => numbers.GetValue(index),
            Int64Array numbers => numbers.GetValue(index),
            FloatArray numbers => numbers.GetValue(index),
            DoubleArray numbers => numbers.GetValue(index),
            _ => null,
        };

    private static object? Scalar(IArrowArray array, int index) =>
        array switch
        {
            Int8Array numbers => numbers.GetValue(index),
            UInt8Array numbers => numbers.GetValue(index),
            UInt16Array numbers => numbers.GetValue(index),
            UInt32Array numbers => numbers.GetValue(index),
            UInt64Array numbers => numbers.GetValue(index),
            HalfFloatArray numbers => (float?)numbers.GetValue(index),
            Decimal128Array numbers => numbers.GetValue(index),
            Date32Array dates => dates.GetDateOnly(index),
            Date64Array dates => dates.GetDateOnly(index),
            Time32Array times => times.GetTime(index),
            Time64Array times => times.GetTime(index),
            DurationArray spans => spans.GetTimeSpan(index),
            TimestampArray moments => TextOf(moments.GetTimestamp(index)!.Value),
            Apache.Arrow.Arrays.FixedSizeBinaryArray bytes
                when array.Data.DataType is FixedSizeBinaryType { TypeId: ArrowTypeId.FixedSizedBinary } =>
                Convert.ToHexStringLower(bytes.GetBytes(index)),
            _ => UsualScalar(array, index)
                ?? throw new NotSupportedException($"its type is {array.Data.DataType.Name}"),
        };

    /// <summary>Data frames store a date as its midnight.</summary>
    private static string TextOf(DateTimeOffset moment) =>
        moment.ToString(
            moment.TimeOfDay == TimeSpan.Zero ? "yyyy-MM-dd" : "yyyy-MM-dd HH:mm:ss.FFFFFF",
            CultureInfo.InvariantCulture
        );
}
