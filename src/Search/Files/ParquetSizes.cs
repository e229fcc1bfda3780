using ParquetSharp;

namespace Strata.Search.Files;

/// <summary>
/// Measures a Parquet file's rows before they are unpacked. A dictionary lets a file of a few bytes stand for
/// gigabytes, and its metadata does not show that. Read at this level, a value is only a pointer into its page.
/// </summary>
/// <param name="columns">The leaves that are to be read.</param>
internal sealed class ParquetSizes(string path, long fileBytes, ParquetFileReader file, int[] columns)
{
    /// <summary>
    /// What any file may unpack to, and how many times its size beyond that. One prompt may stand in every row.
    /// </summary>
    private const long FreeBytes = 256 << 20;
    private const int Expansion = 5000;

    private const int BytesAValue = 4;
    private const int ValuesAtATime = 4096;
    private long unpacked;
    private long rowsBefore;

    /// <summary>Call it for each row group, in order.</summary>
    /// <returns>A bound on the bytes of its largest row.</returns>
    /// <exception cref="InvalidDataException">A cell, or the file so far, is too large.</exception>
    public long LargestRowOf(int index)
    {
        using var group = file.RowGroup(index);
        long largest = 0;
        foreach (var column in columns)
        {
            using var chunk = group.MetaData.GetColumnChunkMetaData(column);
            RequireRoomFor(chunk.TotalUncompressedSize);
            using var reader = group.Column(column);
            largest += reader.Apply(new Measure(this));
        }
        rowsBefore += group.MetaData.NumRows;
        return largest;
    }

    private void RequireRoomFor(long bytes)
    {
        if (unpacked + bytes > FreeBytes + Expansion * fileBytes)
            throw new InvalidDataException(
                $"{path}: it unpacks to over {Expansion} times its size, as no real data does. Check how it was written."
            );
    }

    private long LargestCellOf<T>(ColumnReader<T> reader)
        where T : unmanaged
    {
        var (definitions, repetitions) = (new short[ValuesAtATime], new short[ValuesAtATime]);
        var values = new T[ValuesAtATime];
        var whenPresent = reader.ColumnDescriptor.MaxDefinitionLevel;
        var (row, cell, largest) = (rowsBefore, 0L, 0L);
        while (reader.HasNext)
        {
            var count = reader.ReadBatch(ValuesAtATime, definitions, repetitions, values, out _);
            for (int at = 0, value = 0; at < count; at++)
            {
                if (repetitions[at] == 0)
                    (row, cell) = (row + 1, 0);
                var isPresent = definitions[at] == whenPresent;
                var bytes = BytesAValue + (isPresent ? LengthOf(values[value++], reader.ColumnDescriptor) : 0);
                (cell, unpacked) = (cell + bytes, unpacked + bytes);
                largest = Math.Max(largest, cell);
                if (cell > InputLimits.RecordBytes)
                    throw new InvalidDataException(
                        $"{path}, row {row}: column \"{reader.ColumnDescriptor.Path.ToDotVector()[0]}\" holds over "
                            + $"{InputLimits.RecordBytes >> 20} MiB. Split the row, or drop the column."
                    );
            }
            RequireRoomFor(0);
        }
        return largest;
    }

    private static long LengthOf<T>(T value, ColumnDescriptor column) =>
        value switch
        {
            ByteArray bytes => bytes.Length,
            FixedLenByteArray => column.TypeLength,
            _ => 0,
        };

    private sealed class Measure(ParquetSizes sizes) : IColumnReaderVisitor<long>
    {
        public long OnColumnReader<T>(ColumnReader<T> columnReader)
            where T : unmanaged => sizes.LargestCellOf(columnReader);
    }
}
