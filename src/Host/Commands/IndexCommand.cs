using System.CommandLine;
using Strata.Host.Inputs;
using Strata.Host.Settings;
using Strata.Host.Terminal;
using Strata.Search.Indexes;

namespace Strata.Host.Commands;

internal static class IndexCommand
{
    public static Command Create()
    {
        var output = new Option<string>("--out")
        {
            Description = "The index folder.",
            HelpName = "DIR",
            Required = true,
        };
        var faiss = new Option<string>("--faiss")
        {
            Description = "Use this FAISS flat index where it lies, instead of encoding the corpus.",
            HelpName = "FILE",
        };
        var hnsw = new Option<bool>("--hnsw") { Description = "Search approximately, with a quantised graph." };
        var command = new Command(
            "index",
            "Build a BM25 index or, with --encoder, a dense one. The same command resumes."
        )
        {
            output,
            faiss,
            hnsw,
        };
        var options = new SettingOptions(command, [SettingFlag.Corpus, SettingFlag.Encoder, SettingFlag.Encoding]);
        return command.Runs(call =>
            Run(call, call.SettingsOf(options.Read(call)), call.Get(output)!, call.Get(faiss), call.Get(hnsw))
        );
    }

    private static void Run(Invocation call, StrataSettings settings, string folder, string? faiss, bool hnsw)
    {
        var search = settings.Search;
        var encoder = settings.Search.Encoder;
        if (search.Corpus.Length == 0)
            throw new InvalidDataException("Nothing to index. Pass --corpus FILE.");
        if (encoder.Folder.Length == 0 && (hnsw || faiss is not null))
            throw new InvalidDataException("--hnsw and --faiss need an encoder for the queries. Pass --encoder DIR.");

        var corpus = new DataReader(call, settings).Corpus(search.Corpus).Path;
        if (Directory.Exists(corpus) && OwnFiles.IsWithin(folder, corpus))
            throw new InvalidDataException($"{folder}: it is inside the corpus. Choose a folder outside {corpus}.");

        IndexManifest manifest;
        using (var progress = new IndexProgressLine(call.Terminal))
        {
            manifest = new IndexBuilder(corpus, folder)
            {
                Dense =
                    encoder.Folder.Length == 0
                        ? null
                        : new DenseBuild(
                            encoder with
                            {
                                Folder = InputPaths.Resolve(encoder.Folder),
                            },
                            hnsw,
                            faiss,
                            search.EncoderDevice
                        ),
                LegacyEncoding = settings.Data.Encoding,
                Columns = settings.Data.Columns,
                SkipsBadRows = settings.Data.SkipsBadRows,
                Warn = call.Terminal.Warn,
                Progress = progress.Show,
            }.Build(call.Interrupted);
        }
        using var retriever = IndexFolder.Open(folder, device: search.EncoderDevice);
        call.Terminal.Result(
            new
            {
                Index = folder,
                Kind = manifest.Kind.ToString().ToLowerInvariant(),
                manifest.Passages,
            },
            $"{folder}: {retriever.Description}."
        );
    }
}
