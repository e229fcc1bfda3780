using System.Numerics.Tensors;
using System.Runtime.InteropServices;
using Strata.Search.Corpus;

namespace Strata.Search.Dense;

/// <summary>Makes a corpus's vectors, or checks that existing ones are its own.</summary>
internal static class CorpusVectors
{
    public const string FileName = "vectors.faiss";
    private const int RowsPerChunk = 512;

    /// <summary>
    /// Appends a chunk at a time, and goes on after the last whole chunk of a build that was stopped.
    /// </summary>
    public static void Encode(
        PassageStore passages,
        TextEncoder encoder,
        string path,
        Action<int> progress,
        CancellationToken cancellation
    )
    {
        using var file = new FileStream(path, FileMode.OpenOrCreate, FileAccess.Write, FileShare.Read, 1 << 20);
        var rowBytes = 4L * encoder.Dimensions;
        var written = (int)(Math.Max(0, file.Length - FaissFlatFile.HeaderBytes) / rowBytes);
        var done = written == passages.Count ? written : written / RowsPerChunk * RowsPerChunk;
        file.Write(FaissFlatFile.Header(encoder.Dimensions, passages.Count));
        file.SetLength(file.Position = FaissFlatFile.HeaderBytes + done * rowBytes);
        for (progress(done); done < passages.Count; progress(done))
        {
            cancellation.ThrowIfCancellationRequested();
            var vectors = encoder.EncodePassages(
                Enumerable
                    .Range(done, Math.Min(RowsPerChunk, passages.Count - done))
                    .Select(row => passages[row].Contents)
            );
            Array.ForEach(vectors, vector => file.Write(MemoryMarshal.AsBytes(vector.AsSpan())));
            file.Flush(flushToDisk: true);
            done += vectors.Length;
        }
    }

    /// <summary>
    /// A FAISS file does not say what it was made from, so some passages are encoded again and compared.
    /// </summary>
    public static void Check(PassageStore passages, TextEncoder encoder, FaissFlatFile vectors, string path)
    {
        if (vectors.Rows != passages.Count)
            throw new InvalidDataException(
                $"{path}: {vectors.Rows:N0} vectors for {passages.Count:N0} passages. "
                    + "Use the corpus that it was built from."
            );
        if (vectors.Dimensions != encoder.Dimensions)
            throw new InvalidDataException(
                $"{path}: vectors of {vectors.Dimensions}, but the encoder makes {encoder.Dimensions}. "
                    + "Use the encoder that built it."
            );

        var rows = vectors.SpreadRows(16).Where(row => !passages[row].IsGap).ToList();
        foreach (var (row, vector) in rows.Zip(encoder.EncodePassages(rows.Select(row => passages[row].Contents))))
        {
            if (TensorPrimitives.CosineSimilarity(vector, vectors.Vectors(row)) is not >= 0.95f and var cosine)
            {
                throw new InvalidDataException(
                    $"{path}: vector {row} is not this encoder's for passage {row} (cosine {cosine:0.00}). "
                        + "Use the corpus, encoder, prefixes and pooling that built it."
                );
            }
        }
    }
}
