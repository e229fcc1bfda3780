using Strata.Search.Corpus;
using Strata.Search.Dense;
using Strata.Search.Files;
using Strata.Search.Retrieval;

namespace Strata.Search.Indexes;

/// <param name="Total">0 while it is not known.</param>
public readonly record struct IndexProgress(string Stage, int Done, int Total);

/// <param name="Approximate">Build an HNSW graph as well.</param>
/// <param name="Faiss">An existing flat index of this corpus, which is then used where it lies.</param>
/// <param name="Device">Where the encoder runs.</param>
public sealed record DenseBuild(
    EncoderSettings Encoder,
    bool Approximate = false,
    string? Faiss = null,
    string Device = "auto"
);

/// <summary>Builds an index folder. Run again after a stop or a kill, it goes on from its last saved point.</summary>
public sealed class IndexBuilder(string corpus, string folder)
{
    private const string LockName = "build.lock";

    /// <summary>Null for BM25.</summary>
    public DenseBuild? Dense { get; init; }

    /// <summary>The code page for a corpus that is not Unicode.</summary>
    public string? LegacyEncoding { get; init; }

    /// <summary>The corpus's hash, if the caller has already read the file for it.</summary>
    public string? CorpusSha256 { get; init; }

    public Action<IndexProgress> Progress { get; init; } = _ => { };

    internal Columns Columns { get; init; } = new();

    internal bool SkipsBadRows { get; init; }

    internal Action<string> Warn { get; init; } = _ => { };

    public IndexManifest Build(CancellationToken cancellation = default)
    {
        // An index that is there already must not hide its gaps from a command that would have been refused.
        var manifest = BuildOrFind(cancellation);
        if (manifest.Skipped is { } skipped && !SkipsBadRows)
            throw new InvalidDataException($"{skipped} {CorpusFiles.SkippingAdvice}");
        if (manifest.Skipped is not null)
            Warn(manifest.Skipped);
        return manifest;
    }

    private IndexManifest BuildOrFind(CancellationToken cancellation)
    {
        using var encoder = Dense is null ? null : new TextEncoder(Dense.Encoder, Dense.Device);
        var files = new CorpusFiles(corpus)
        {
            Encoding = LegacyEncoding,
            Columns = Columns,
            SkipsBadRows = SkipsBadRows,
            Cancellation = cancellation,
        };
        var wanted = Wanted(CorpusSha256 ?? files.Sha256());
        if (Existing(wanted) is { Complete: true } complete)
            return complete.Encoder == wanted.Encoder && complete.Faiss == wanted.Faiss
                ? complete
                : Finish(wanted, complete);

        Directory.CreateDirectory(folder);
        using var held = Lock(cancellation);
        var manifest = Existing(wanted) ?? wanted.WriteTo(folder);
        if (manifest.Passages is null)
            manifest = StorePassages(files, wanted);
        if (manifest.Complete)
            return manifest;

        using var passages = new PassageStore(folder);
        Action<int> Stage(string name) => done => Progress(new(name, done, passages.Count));
        if (encoder is null)
            Bm25Index.Build(passages, folder, Stage("indexing"), cancellation);
        else
            BuildDense(passages, encoder, wanted, Stage, cancellation);
        return Finish(wanted, manifest);
    }

    /// <summary>This also records where the encoder and the FAISS file now are.</summary>
    private IndexManifest Finish(IndexManifest wanted, IndexManifest stored) =>
        (wanted with { Passages = stored.Passages, Skipped = stored.Skipped, Complete = true }).WriteTo(folder);

    private void BuildDense(
        PassageStore passages,
        TextEncoder encoder,
        IndexManifest wanted,
        Func<string, Action<int>> stage,
        CancellationToken cancellation
    )
    {
        var path = wanted.VectorsPath(folder);
        if (Dense!.Faiss is null)
            CorpusVectors.Encode(
                passages,
                encoder,
                path,
                stage($"encoding on the {encoder.Provider} provider"),
                cancellation
            );
        using var vectors = new FaissFlatFile(path);
        try
        {
            CorpusVectors.Check(passages, encoder, vectors, path);
        }
        catch (InvalidDataException)
        {
            // Marks the folder as holding nothing of worth, so that the corrected command may use it.
            wanted.WriteTo(folder);
            throw;
        }
        if (Dense.Approximate)
            HnswGraph.Build(vectors, folder, stage("linking"), cancellation);
    }

    private IndexManifest Wanted(string corpusSha256)
    {
        using var faiss = Dense?.Faiss is { } path ? new FaissFlatFile(path) : null;
        return new IndexManifest
        {
            Kind =
                Dense is null ? IndexKind.Bm25
                : Dense.Approximate ? IndexKind.Hnsw
                : IndexKind.Flat,
            CorpusName = Path.GetFileName(Path.TrimEndingDirectorySeparator(corpus)),
            CorpusSha256 = corpusSha256,
            Encoder = Dense is null ? null : Dense.Encoder with { Folder = Path.GetFullPath(Dense.Encoder.Folder) },
            EncoderSha256 = Dense is null ? null : new EncoderFiles(Dense.Encoder.Folder).Sha256(),
            Faiss = faiss is null ? null : Path.GetFullPath(Dense!.Faiss!),
            FaissFingerprint = faiss?.Fingerprint(),
        };
    }

    private IndexManifest StorePassages(CorpusFiles files, IndexManifest wanted)
    {
        string? skipped = null;
        var passages = files
            .Read(onSkipped: rows => skipped = rows)
            .Select(
                (passage, row) =>
                {
                    files.Cancellation.ThrowIfCancellationRequested();
                    Progress(new("reading", row + 1, 0));
                    return passage;
                }
            );
        var count = PassageStore.Write(passages, folder);
        return (wanted with { Passages = count, Skipped = skipped }).WriteTo(folder);
    }

    private IndexManifest? Existing(IndexManifest wanted)
    {
        if (IndexManifest.ReadIfPresent(folder) is not { } existing)
        {
            var foreign =
                File.Exists(folder)
                || (
                    Directory.Exists(folder)
                    && Directory
                        .EnumerateFileSystemEntries(folder)
                        .Select(Path.GetFileName)
                        .Except([LockName, WholeFile.PartialOf(IndexManifest.FileName)])
                        .Any()
                );
            return foreign
                ? throw new InvalidDataException($"{folder}: it holds other files. Choose a new or empty folder.")
                : null;
        }
        // Nothing of a build that failed on a bad corpus is worth keeping from the corrected one.
        if (existing.Passages is null)
            return null;
        if (existing.Identity == wanted.Identity)
            return existing;
        var cause =
            existing.CorpusSha256 != wanted.CorpusSha256 ? $"from another corpus ({existing.CorpusName})"
            : existing.Kind != wanted.Kind ? $"as another kind of index ({existing.Kind.ToString().ToLowerInvariant()})"
            : "with another encoder, other encoder settings or other vectors";
        throw new InvalidDataException($"{folder}: built {cause}. Choose another folder, or delete this one.");
    }

    /// <summary>Waits for any other process that is building the same index.</summary>
    private FileStream Lock(CancellationToken cancellation)
    {
        FileStream? held;
        while ((held = FileLock.Try(Path.Combine(folder, LockName))) is null)
        {
            Progress(new("waiting for another build", 0, 0));
            Task.Delay(200, cancellation).GetAwaiter().GetResult();
        }
        return held;
    }
}
