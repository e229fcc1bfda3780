using Strata.Search.Corpus;
using Strata.Search.Dense;
using Strata.Search.Retrieval;

namespace Strata.Search.Indexes;

/// <summary>Opens what <see cref="IndexBuilder"/> made.</summary>
public static class IndexFolder
{
    public static IndexManifest Describe(string folder) =>
        IndexManifest.ReadIfPresent(folder) switch
        {
            null when File.Exists(folder) => throw new InvalidDataException(
                $"{folder}: a file, not an index folder. For a FAISS file, first run \"strata index --corpus FILE "
                    + $"--encoder DIR --faiss {folder} --out DIR\"."
            ),
            null => throw new InvalidDataException(
                $"{folder}: not an index folder. Make one with \"strata index --corpus FILE --out DIR\"."
            ),
            { Complete: false } => throw new InvalidDataException(
                $"{folder}: the index is unfinished. Run the same \"strata index\" again to finish it."
            ),
            var manifest => manifest,
        };

    /// <param name="encoderFolder">Where the encoder is, if it has moved since the index was built.</param>
    /// <param name="device">Where the encoder runs.</param>
    public static IRetriever Open(string folder, string? encoderFolder = null, string device = "auto")
    {
        var manifest = Describe(folder);
        return new LocalRetriever(
            new PassageStore(folder),
            manifest.Encoder is { } encoder
                ? OpenDense(folder, manifest, encoder with { Folder = encoderFolder ?? encoder.Folder }, device)
                : OpenBm25(folder)
        );
    }

    private static Bm25Index OpenBm25(string folder)
    {
        try
        {
            return new Bm25Index(folder);
        }
        catch (IOException error)
        {
            throw new InvalidDataException(
                $"{folder}: the BM25 index is damaged ({error.Message}). Delete the folder and build it again.",
                error
            );
        }
    }

    private static DenseIndex OpenDense(string folder, IndexManifest manifest, EncoderSettings encoder, string device)
    {
        if (new EncoderFiles(encoder.Folder).Sha256() != manifest.EncoderSha256)
            throw new InvalidDataException(
                $"{encoder.Folder}: not the encoder that built {folder}. "
                    + "Give that one with --encoder, or build the index again."
            );
        var vectors = new FaissFlatFile(manifest.VectorsPath(folder));
        if (manifest.Faiss is not null && vectors.Fingerprint() != manifest.FaissFingerprint)
        {
            vectors.Dispose();
            throw new InvalidDataException(
                $"{manifest.Faiss}: changed since {folder} was built on it. Restore it, or build the index again."
            );
        }
        return new DenseIndex(
            new TextEncoder(encoder, device),
            vectors,
            manifest.Kind == IndexKind.Hnsw ? new HnswGraph(folder) : null
        );
    }
}
