namespace Strata.Search.Files;

/// <summary>
/// Bounds on users' files, far above any real one, so that a wrong file is refused before it fills memory.
/// </summary>
public static class InputLimits
{
    /// <summary>One line of JSON Lines, one element of a JSON array, or one row of a table.</summary>
    public const int RecordBytes = 16 << 20;

    public const int Nesting = 64;

    /// <summary>Blank lines and the like, between one record and the next.</summary>
    internal const int BytesWithoutRecord = 2 * RecordBytes;

    /// <summary>
    /// How many times its size a gzip file may unpack to, beyond its first 64 MiB. Real text gives 3 to 20.
    /// </summary>
    internal const int Expansion = 200;

    internal static InvalidDataException TooLong(string path, long line) =>
        new(
            $"{path}, line {line}: the record is over {RecordBytes >> 20} MiB. "
                + "Check for an unclosed quote or bracket, or split it."
        );
}
