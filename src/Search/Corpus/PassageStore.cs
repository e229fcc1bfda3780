using System.Text;

namespace Strata.Search.Corpus;

/// <summary>
/// A corpus laid out for look-up by row, and memory-mapped. <c>passages.bin</c> holds each id and contents as UTF-8;
/// <c>passages.offsets</c> holds where each starts, and where the last ends, as 64-bit numbers.
/// </summary>
internal sealed class PassageStore : IDisposable
{
    private const string TextName = "passages.bin";
    private const string OffsetsName = "passages.offsets";
    private readonly MappedFile text;
    private readonly MappedFile offsets;

    public PassageStore(string folder)
    {
        text = new MappedFile(Path.Combine(folder, TextName));
        offsets = new MappedFile(Path.Combine(folder, OffsetsName));
        Count = (int)(offsets.Length / 16);
        if (offsets.Length % 16 == 8 && Offset(2L * Count) == text.Length)
            return;
        Dispose();
        throw new InvalidDataException(
            $"{folder}: {TextName} or {OffsetsName} is cut off. Delete the folder and build the index again."
        );
    }

    public int Count { get; }

    public Passage this[int row] => new(Field(2L * row), Field(2L * row + 1));

    /// <returns>How many passages were written.</returns>
    public static int Write(IEnumerable<Passage> passages, string folder)
    {
        using var text = new FileStream(
            Path.Combine(folder, TextName),
            FileMode.Create,
            FileAccess.Write,
            FileShare.None,
            1 << 20
        );
        using var offsetFile = new FileStream(
            Path.Combine(folder, OffsetsName),
            FileMode.Create,
            FileAccess.Write,
            FileShare.None,
            1 << 16
        );
        using var offsets = new BinaryWriter(offsetFile);
        var count = 0;
        foreach (var passage in passages)
        {
            offsets.Write(text.Position);
            text.Write(Encoding.UTF8.GetBytes(passage.Id));
            offsets.Write(text.Position);
            text.Write(Encoding.UTF8.GetBytes(passage.Contents));
            count++;
        }
        offsets.Write(text.Position);
        text.Flush(flushToDisk: true);
        offsetFile.Flush(flushToDisk: true);
        return count;
    }

    public void Dispose()
    {
        text.Dispose();
        offsets.Dispose();
    }

    private long Offset(long field) => offsets.Read<long>(8 * field);

    private string Field(long field) =>
        Encoding.UTF8.GetString(text.Bytes(Offset(field), (int)(Offset(field + 1) - Offset(field))));
}
