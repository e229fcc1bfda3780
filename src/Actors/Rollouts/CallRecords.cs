using Strata.Actors.Wire;
using Strata.Search.Corpus;
using Strata.Search.Protocol;
using Strata.Search.Retrieval;
using Strata.Search.Tools;

namespace Strata.Actors.Rollouts;

/// <summary>Writes a turn's calls and results into their segment, and reads them back for a cache.</summary>
internal static class CallRecords
{
    /// <summary>What is left of a segment for the learner and the strata: its tokens and its tools' names.</summary>
    public static Segment WithoutText(Segment segment)
    {
        var bare = new Segment(segment) { Text = "" };
        bare.Request?.Observed = "";
        foreach (var record in bare.CallRecords)
        {
            (record.Arguments, record.Result) = ("", null);
            record.Searches.Clear();
        }
        return bare;
    }

    /// <summary>A copy, since a program's own agent may give out one segment many times.</summary>
    public static Segment With(Segment segment, IReadOnlyList<ToolCall> calls, IReadOnlyList<ToolResult> results) =>
        new(segment) { CallRecords = { calls.Zip(results, (call, result) => RecordOf(call, result, segment.Text)) } };

    /// <summary>Whether a segment answers these calls. One of format 2 has only the number of its queries, if that.</summary>
    public static bool AreOf(Segment segment, IReadOnlyList<ToolCall> calls) =>
        segment.CallRecords.Count == 0
            ? segment.Queries
                == (
                    calls is [{ Tool: var only }] && ReferenceEquals(only, SearchTool.OfTags)
                        ? segment.Queries
                        : calls.Sum(call => call.Queries.Count)
                )
            : segment
                .CallRecords.Select(record => (record.Tool, record.Arguments, record.Counted))
                .SequenceEqual(
                    calls.Select(call => (call.Tool?.Name ?? "", call.Arguments, call.Tool?.IsCounted == true))
                );

    /// <summary>An error is not kept, nor a result that depended on its episode's earlier calls.</summary>
    /// <param name="tools">Those of the run that journaled it; null under the tag protocol.</param>
    public static void AddTo(ResultCache cache, Segment segment, Toolset? tools, string rowArguments)
    {
        string TextOf(Excerpt excerpt) =>
            string.Concat(segment.Text.AsSpan(excerpt.Start, excerpt.Length), excerpt.Rest);
        Hit HitOf(HitRecord hit) => new(new Passage(hit.Id, $"{TextOf(hit.FirstLine)}\n{TextOf(hit.Text)}"), hit.Score);

        foreach (var record in segment.CallRecords.Where(record => !record.Failed))
        {
            foreach (var search in record.Searches)
                cache.Add(search.Query, [.. search.Hits.Select(HitOf)]);
            if (record.Result is null || tools?.Find(record.Tool) is not { KeepsState: false } tool)
                continue;
            var result = new ToolResult(TextOf(record.Result))
            {
                IsCut = record.Cut,
                Reward = record.HasReward ? record.Reward : null,
            };
            cache.Add(record.Tool, record.Arguments, tool.IsClass ? rowArguments : "", result);
        }
    }

    private static CallRecord RecordOf(ToolCall call, ToolResult result, string shown)
    {
        HitRecord RecordOfHit(Hit hit) =>
            new()
            {
                Id = hit.Passage.Id,
                Score = hit.Score,
                FirstLine = ExcerptOf(hit.Passage.FirstLine, shown),
                Text = ExcerptOf(hit.Passage.Text, shown),
            };

        var record = new CallRecord
        {
            Tool = call.Tool?.Name ?? "",
            Arguments = call.Arguments,
            Counted = call.Tool?.IsCounted == true,
            Failed = result.IsError,
            Cut = result.IsCut,
        };
        if (result.Reward is { } reward)
            record.Reward = reward;
        if (result.IsFromOutside && call.Tool is not SearchTool)
            record.Result = ExcerptOf(result.Text, shown);
        else if (result.IsFromOutside)
            record.Searches.Add(
                call.Queries.Zip(result.Hits, (query, hits) =>
                    new SearchRecord { Query = query, Hits = { hits.Select(RecordOfHit) } }
                )
            );
        return record;
    }

    private static Excerpt ExcerptOf(string text, string shown)
    {
        const int sought = 64;
        var start = shown.IndexOf(text, StringComparison.Ordinal);
        if (start < 0)
            start = Math.Max(0, shown.AsSpan().IndexOf(text.AsSpan(0, Math.Min(sought, text.Length))));
        var common = ToolResult.StartOf(text, shown.AsSpan(start).CommonPrefixLength(text)).Length;
        return new Excerpt
        {
            Start = start,
            Length = common,
            Rest = text[common..],
        };
    }
}
