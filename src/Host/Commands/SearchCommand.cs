using System.CommandLine;
using Strata.Host.Inputs;
using Strata.Host.Settings;

namespace Strata.Host.Commands;

internal static class SearchCommand
{
    public static Command Create()
    {
        var query = new Argument<string?>("QUERY")
        {
            Description = "What to search for.",
            Arity = ArgumentArity.ZeroOrOne,
        };
        var command = new Command("search", "Search for a query, or for every question of a file.") { query };
        var options = new SettingOptions(
            command,
            [
                SettingFlag.Questions,
                .. SettingFlag.SearchSources,
                SettingFlag.Encoder,
                SettingFlag.TopK,
                SettingFlag.Encoding,
                SettingFlag.Certs,
            ]
        );
        return command.Runs(call => RunAsync(call, call.SettingsOf(options.Read(call)), call.Get(query)));
    }

    private static async Task RunAsync(Invocation call, StrataSettings settings, string? query)
    {
        if (query is null == (settings.Data.Questions.Count == 0))
            throw new InvalidDataException("Give either a QUERY or --questions FILE.");
        List<string> queries = query is not null
            ? [query]
            : new DataReader(call, settings)
                .Questions(settings.Data.Questions)
                .Read((_, question) => question.Text, needsAnswers: false);

        using var retriever = await new SearchSource(call, settings).OpenAsync(call);
        call.Terminal.Note($"Searching with {retriever.Description}.");
        foreach (var batch in queries.Chunk(settings.Search.Searcher.BatchSize))
        {
            foreach (
                var (text, hits) in batch.Zip(
                    await retriever.SearchAsync(batch, settings.Search.Searcher.TopK, call.Interrupted)
                )
            )
            {
                var lines = hits.Select(
                    (hit, rank) => $"\n  {rank + 1}. {hit.Passage.Title} ({hit.Score:0.###})\n     {hit.Passage.Text}"
                );
                call.Terminal.Result(
                    new
                    {
                        Query = text,
                        Hits = hits.Select(hit => new
                        {
                            hit.Passage.Id,
                            hit.Passage.Title,
                            hit.Score,
                            hit.Passage.Text,
                        }),
                    },
                    text + string.Concat(lines.DefaultIfEmpty("\n  no hits"))
                );
            }
        }
    }
}
