using Strata.Host.CommandLine;
using Strata.Host.Searching;
using Strata.Host.Settings;
using Strata.Search.Files;
using Strata.Search.Indexes;
using Strata.Search.Retrieval;

namespace Strata.Host.Inputs;

/// <summary>What the settings say to search. Making one only identifies it; <see cref="Open"/> may have to build an index.</summary>
internal sealed class SearchSource
{
    private readonly StrataSettings settings;

    public SearchSource(StrataSettings settings)
    {
        this.settings = settings;
        var (corpus, index, _) = settings.Search;
        var given = new[] { corpus, index }.Count(source => source.Length > 0);
        if (given != 1)
            throw new InvalidDataException($"{(given == 0 ? "Nothing to search" : "More than one way to search")}. Give one of --corpus FILE or --index DIR.");
        Identity = corpus.Length > 0
            ? $"bm25:{CorpusSha256 = InputFile.Sha256(InputPaths.Resolve(corpus))}"
            : $"bm25:{IndexFolder.Describe(InputPaths.Resolve(index)).CorpusSha256}";
    }

    /// <summary>The same for any two sources that give the same hits.</summary>
    public string Identity { get; }

    private string? CorpusSha256 { get; }

    public IRetriever Open(Invocation call)
    {
        if (CorpusSha256 is null)
            return IndexFolder.Open(InputPaths.Resolve(settings.Search.Index));

        var encoding = settings.Data.Encoding;
        var folder = UserCache.PathOf("indexes", $"bm25-v{IndexManifest.FormatVersion}-{CorpusSha256[..32]}{Uri.EscapeDataString(encoding)}");
        using (var progress = new IndexProgressLine(call.Terminal))
        {
            new IndexBuilder(InputPaths.Resolve(settings.Search.Corpus), folder) { CorpusSha256 = CorpusSha256, LegacyEncoding = encoding, Progress = progress.Show }
                .Build(call.Interrupted);
        }
        return IndexFolder.Open(folder);
    }
}
