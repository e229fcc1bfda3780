namespace Strata.Search.Files;

/// <summary>What a kind of file holds.</summary>
/// <param name="HeaderColumns">A table's header is the first row with one of these names.</param>
/// <param name="Columns">The Parquet columns worth reading; null for all.</param>
/// <param name="ColumnsWithoutHeader">
/// Given a table's first row, the names of its columns if that row is plainly data.
/// </param>
public sealed record RowLayout(
    IReadOnlyList<string> HeaderColumns,
    IReadOnlyList<string>? Columns = null,
    Func<IReadOnlyList<string>, string[]?>? ColumnsWithoutHeader = null
)
{
    internal CancellationToken Cancellation { get; init; }

    /// <summary>The setting with which a user names a column in place of <see cref="HeaderColumns"/>, if any.</summary>
    internal string? Setting { get; init; }

    /// <summary>Every column is worth reading of a Parquet file that lacks this one.</summary>
    internal string? AllColumnsWithout { get; init; }

    /// <summary>Whether to read only what the first release could.</summary>
    internal bool UsesFirstRules { get; init; }
}

/// <summary>
/// Streams the rows of Parquet, JSON Lines, a JSON array, CSV or TSV. The format is told from the content.
/// </summary>
public static class RowReader
{
    /// <param name="legacyEncoding">The code page for a text file that is not Unicode.</param>
    public static IEnumerable<Row> Read(string path, RowLayout layout, string? legacyEncoding = null)
    {
        var any = false;
        foreach (var row in IsParquet(path) ? ParquetRows.Read(path, layout) : ReadText(path, layout, legacyEncoding))
        {
            layout.Cancellation.ThrowIfCancellationRequested();
            any = true;
            yield return row;
        }
        if (!any)
            throw new InvalidDataException(
                $"{path}: the file holds no rows. Check that it is the right file, and complete."
            );
    }

    private static IEnumerable<Row> ReadText(string path, RowLayout layout, string? legacyEncoding)
    {
        using var input = TextInput.Open(path, legacyEncoding, layout.Cancellation);
        if (input.Preview.StartsWith("version https://git-lfs"u8))
            throw new InvalidDataException($"{path}: this is a Git LFS pointer, not the data. Run \"git lfs pull\".");
        if (input.Preview.StartsWith("PAR1"u8))
            throw new InvalidDataException($"{path}: a Parquet file cannot be read from an archive. Unpack it.");
        var isJson = input.Preview.TrimStart(" \t\r\n"u8) is [] or [(byte)'{' or (byte)'[', ..];
        foreach (var row in isJson ? JsonRows.Read(input) : TableRows.Read(input, layout))
        {
            input.MarkRecord();
            yield return row;
        }
    }

    private static bool IsParquet(string path)
    {
        using var file = InputFile.Open(path);
        var head = new byte[4];
        return file.CanSeek
            && file.ReadAtLeast(head, 4, throwOnEndOfStream: false) == 4
            && head.AsSpan().SequenceEqual("PAR1"u8);
    }
}
