using System.Runtime.InteropServices;
using System.Security.Cryptography;
using Strata.Search.Corpus;

namespace Strata.Search.Dense;

/// <summary>
/// FAISS's <c>IndexFlatIP</c> file, memory-mapped: a header of 45 bytes, then a row of floats for each passage.
/// </summary>
internal sealed class FaissFlatFile : IDisposable
{
    public const int HeaderBytes = 45;
    private readonly MappedFile file;

    public FaissFlatFile(string path)
    {
        file = new MappedFile(path);
        if (file.Length < HeaderBytes || !file.Bytes(0, 4).SequenceEqual("IxFI"u8) || file.Read<int>(33) != 0)
            throw Refuse(
                $"{path}: not a flat inner-product FAISS index (IndexFlatIP). "
                    + "Use one, or leave out --faiss to encode the corpus."
            );
        (Dimensions, var rows) = (file.Read<int>(4), file.Read<long>(8));
        if (Dimensions <= 0 || rows is <= 0 or > int.MaxValue || file.Length != HeaderBytes + 4 * rows * Dimensions)
        {
            throw Refuse(
                $"{path}: {file.Length:N0} bytes, but {rows:N0} vectors of {Dimensions} need "
                    + $"{HeaderBytes + 4 * rows * Dimensions:N0}. "
                    + "It is cut off; if it came in parts, join them all."
            );
        }
        Rows = (int)rows;
    }

    public int Dimensions { get; }

    public int Rows { get; }

    public static byte[] Header(int dimensions, long rows)
    {
        const long unused = 1 << 20;
        using var header = new MemoryStream();
        using var writer = new BinaryWriter(header);
        writer.Write("IxFI"u8);
        writer.Write(dimensions);
        writer.Write(rows);
        writer.Write(unused);
        writer.Write(unused);
        writer.Write(true);
        writer.Write(0);
        writer.Write(rows * dimensions);
        return header.ToArray();
    }

    public ReadOnlySpan<float> Vectors(int first, int count = 1) =>
        MemoryMarshal.Cast<byte, float>(
            file.Bytes(HeaderBytes + 4L * first * Dimensions, checked(4 * count * Dimensions))
        );

    /// <summary>
    /// A hash of the header and 64 rows spread through the file. Hashing all of Wikipedia's 65 GB would slow every
    /// start.
    /// </summary>
    public string Fingerprint()
    {
        using var hash = IncrementalHash.CreateHash(HashAlgorithmName.SHA256);
        hash.AppendData(file.Bytes(0, HeaderBytes));
        foreach (var row in SpreadRows(64))
            hash.AppendData(MemoryMarshal.AsBytes(Vectors(row)));
        return Convert.ToHexStringLower(hash.GetHashAndReset());
    }

    /// <summary>From the first row to the last.</summary>
    public IEnumerable<int> SpreadRows(int count) =>
        Enumerable.Range(0, count).Select(index => (int)((Rows - 1L) * index / (count - 1))).Distinct();

    public void Dispose() => file.Dispose();

    private InvalidDataException Refuse(string message)
    {
        file.Dispose();
        return new InvalidDataException(message);
    }
}
