using Strata.Actors.Searching;
using Strata.Host.Settings.Recipes;
using Strata.Model.Native;
using Strata.Search.Dense;
using Strata.Search.Retrieval;

namespace Strata.Host.Settings.Components;

/// <param name="Retriever">A server's address, or the name of one of the program's own.</param>
/// <param name="OpenOwn">Null unless it is one of the program's own.</param>
internal sealed record SearchChoice(
    string Corpus,
    string Index,
    string Retriever,
    Func<IRetriever>? OpenOwn,
    TimeSpan Timeout,
    SearcherSettings Searcher,
    EncoderSettings Encoder,
    string EncoderDevice
)
{
    private const int SecondsInADay = 86_400;

    public static SearchChoice Read(SettingSet values, Extensions extensions)
    {
        var search = values.Section("search");
        var encoder = values.Section("encoder");
        return new SearchChoice(
            Corpus: search.Text("corpus"),
            Index: search.Text("index"),
            Retriever: search.Text("retriever"),
            OpenOwn: extensions.Retrievers.Find(search.Text("retriever")),
            Timeout: TimeSpan.FromSeconds(search.Positive("timeout-seconds", max: SecondsInADay)),
            Searcher: ReadSearcher(search) with
            {
                Patience = Patience.Read(values),
            },
            Encoder: ReadEncoder(encoder),
            EncoderDevice: EncoderDeviceOf(encoder.Text("device"), runDevice: DeviceNames.First(values.Text("device")))
        );
    }

    /// <summary>On auto, the encoder stays off any GPU that the run was not given.</summary>
    private static string EncoderDeviceOf(string chosen, string runDevice) =>
        (chosen, runDevice) switch
        {
            ("auto", "cpu") => "cpu",
            ("auto", _) when runDevice.StartsWith("cuda:", StringComparison.Ordinal) => $"auto:{runDevice[5..]}",
            _ => chosen,
        };

    private static SearcherSettings ReadSearcher(SettingSection search) =>
        new(
            TopK: search.Whole("top-k", min: 1, max: 1000),
            BatchSize: search.Whole("batch-size", min: 1, max: 4096),
            CacheSize: search.Whole("cache-size", min: 0),
            SlowSeconds: search.Positive("slow-seconds", max: SecondsInADay)
        );

    private static EncoderSettings ReadEncoder(SettingSection encoder) =>
        new(
            Folder: encoder.Text("path"),
            QueryPrefix: encoder.Text("query-prefix"),
            PassagePrefix: encoder.Text("passage-prefix"),
            Pooling: encoder.Choice(
                "pooling",
                ("mean", Pooling.Mean),
                ("first", Pooling.First),
                ("cls", Pooling.First)
            ),
            MaxTokens: encoder.Whole("max-tokens", min: 4, max: 32_768)
        );
}
