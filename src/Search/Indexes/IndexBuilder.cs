using Strata.Search.Corpus;
using Strata.Search.Files;
using Strata.Search.Retrieval;

namespace Strata.Search.Indexes;

/// <param name="Total">0 while it is not known.</param>
public readonly record struct IndexProgress(string Stage, int Done, int Total);

/// <summary>Builds an index folder. Run again after a stop or a kill, it goes on from its last saved point.</summary>
public sealed class IndexBuilder(string corpus, string folder)
{
    private const string LockName = "build.lock";

    /// <summary>The code page for a corpus that is not Unicode.</summary>
    public string? LegacyEncoding { get; init; }

    /// <summary>The corpus's hash, if the caller has already read the file for it.</summary>
    public string? CorpusSha256 { get; init; }

    public Action<IndexProgress> Progress { get; init; } = _ => { };

    public IndexManifest Build(CancellationToken cancellation = default)
    {
        var wanted = new IndexManifest { Kind = IndexKind.Bm25, CorpusName = Path.GetFileName(corpus), CorpusSha256 = CorpusSha256 ?? InputFile.Sha256(corpus) };
        if (Existing(wanted) is { Complete: true } complete)
            return complete;

        Directory.CreateDirectory(folder);
        using var held = Lock(cancellation);
        var manifest = Existing(wanted) ?? wanted.WriteTo(folder);
        if (manifest.Passages is null)
            manifest = (manifest with { Passages = PassageStore.Write(ReadCorpus(cancellation), folder) }).WriteTo(folder);

        using var passages = new PassageStore(folder);
        if (!manifest.Complete)
            Bm25Index.Build(passages, folder, done => Progress(new("indexing", done, passages.Count)), cancellation);
        return (manifest with { Complete = true }).WriteTo(folder);
    }

    private IEnumerable<Passage> ReadCorpus(CancellationToken cancellation) => CorpusReader.Read(corpus, LegacyEncoding).Select((passage, row) =>
    {
        cancellation.ThrowIfCancellationRequested();
        Progress(new("reading", row + 1, 0));
        return passage;
    });

    private IndexManifest? Existing(IndexManifest wanted)
    {
        if (IndexManifest.ReadIfPresent(folder) is not { } existing)
        {
            return Directory.Exists(folder) && Directory.EnumerateFileSystemEntries(folder).Any(p => Path.GetFileName(p) is not (LockName or "index.json.partial"))
                ? throw new InvalidDataException($"{folder}: the folder holds other files. Choose a new or empty one.")
                : null;
        }
        // Nothing of a build that failed on a bad corpus is worth keeping from the corrected one.
        if (existing.Passages is null)
            return null;
        return existing.CorpusSha256 == wanted.CorpusSha256
            ? existing
            : throw new InvalidDataException($"{folder}: built from another corpus ({existing.CorpusName}). Choose another folder, or delete this one.");
    }

    /// <summary>Waits for any other process that is building the same index.</summary>
    private FileStream Lock(CancellationToken cancellation)
    {
        var path = Path.Combine(folder, LockName);
        while (true)
        {
            try
            {
                return new FileStream(path, FileMode.OpenOrCreate, FileAccess.ReadWrite, FileShare.None);
            }
            catch (IOException) when (File.Exists(path))
            {
                Progress(new("waiting for another build", 0, 0));
                Task.Delay(200, cancellation).GetAwaiter().GetResult();
            }
        }
    }
}
