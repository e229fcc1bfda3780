using Strata.Search.Corpus;
using Strata.Search.Retrieval;

namespace Strata.Search.Indexes;

/// <summary>Opens what <see cref="IndexBuilder"/> made.</summary>
public static class IndexFolder
{
    public static IndexManifest Describe(string folder) => IndexManifest.ReadIfPresent(folder) switch
    {
        null => throw new InvalidDataException($"{folder}: not an index folder. Make one with \"strata index --corpus FILE --out DIR\"."),
        { Complete: false } => throw new InvalidDataException($"{folder}: the index is unfinished. Run the same \"strata index\" again to finish it."),
        var manifest => manifest,
    };

    public static IRetriever Open(string folder)
    {
        Describe(folder);
        return new LocalRetriever(new PassageStore(folder), new Bm25Index(folder));
    }
}
