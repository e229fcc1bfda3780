using System.Threading.Channels;
using Akka.Actor;
using Strata.Actors.Searching;
using Strata.Host.Running.Nodes;
using Strata.Search.Corpus;
using Strata.Search.Remote;
using Strata.Search.Retrieval;

namespace Strata.Tests.Actors;

public sealed class SearcherTests : IAsyncDisposable
{
    private readonly ActorSystem system = ActorSystems.Local();
    private readonly Echo retriever = new();

    public async ValueTask DisposeAsync() => await system.Terminate();

    [Fact]
    public async Task Queries_are_batched_and_asked_once_while_the_cache_holds_them()
    {
        var searcher = system.ActorOf(
            SearcherActor.Props(retriever, new SearcherSettings(1, BatchSize: 4, CacheSize: 8))
        );
        retriever.Gate = new TaskCompletionSource();
        var asked = Enumerable.Range(0, 27).Select(index => AskAsync(searcher, $"q{index % 9}")).ToList();
        await AskAsync(searcher, "");
        retriever.Gate.SetResult();

        Assert.Equal(
            Enumerable.Range(0, 27).Select(index => $"q{index % 9}"),
            (await Task.WhenAll(asked)).Select(found => found.Hits[0].Passage.Id)
        );
        Assert.Equal((3, 9), (retriever.Calls.Count, retriever.Calls.Sum(call => call.Count)));
        await AskAsync(searcher, "q8");
        Assert.Equal(3, retriever.Calls.Count);
        await AskAsync(searcher, "q0");
        Assert.Equal(["q0"], retriever.Calls[^1]);
    }

    [Fact]
    public async Task A_query_that_a_healthy_retriever_keeps_refusing_fails_alone()
    {
        var searcher = system.ActorOf(SearcherActor.Props(retriever, new SearcherSettings(1)));
        var asked = ((string[])["a", "poison", "b"]).Select(query => AskAsync(searcher, query)).ToList();
        await Assert.ThrowsAnyAsync<IOException>(() => asked[1]);
        Assert.Equal(("a", "b"), ((await asked[0]).Hits[0].Passage.Id, (await asked[2]).Hits[0].Passage.Id));
    }

    [Fact]
    public async Task A_slow_retriever_is_reported_and_still_waited_for()
    {
        var notice = new TaskCompletionSource<string>();
        retriever.Gate = new TaskCompletionSource();
        var asked = AskAsync(
            system.ActorOf(
                SearcherActor.Props(retriever, new SearcherSettings(1, SlowSeconds: 0.1), warning =>
                    notice.TrySetResult(warning.Text)
                )
            ),
            "a"
        );
        Assert.StartsWith("Slow retriever", await notice.Task.WaitAsync(TimeSpan.FromMinutes(1)));
        retriever.Gate.SetResult();
        Assert.Single((await asked).Hits);
    }

    [Fact]
    public async Task A_retriever_that_is_slow_again_is_reported_again_and_one_quick_call_no_longer_clears_that()
    {
        var warnings = Channel.CreateUnbounded<ServiceWarning>();
        var searcher = system.ActorOf(
            SearcherActor.Props(retriever, new SearcherSettings(1, SlowSeconds: 2), warning =>
                warnings.Writer.TryWrite(warning)
            )
        );
        async Task<bool> NextHasPassedAsync() =>
            (await warnings.Reader.ReadAsync().AsTask().WaitAsync(TimeSpan.FromMinutes(1))).HasPassed;
        async Task AskSlowlyThenQuicklyAsync(string query)
        {
            retriever.Gate = new TaskCompletionSource();
            var asked = AskAsync(searcher, query);
            Assert.False(await NextHasPassedAsync());
            retriever.Gate.SetResult();
            await asked;
            await AskAsync(searcher, $"after {query}");
        }

        await AskSlowlyThenQuicklyAsync("first");
        Assert.True(await NextHasPassedAsync());
        await AskSlowlyThenQuicklyAsync("second");
        Assert.False(warnings.Reader.TryRead(out _));
    }

    private static Task<Retrieved> AskAsync(IActorRef searcher, string query) =>
        searcher.Ask<Retrieved>(new Retrieve(query), TimeSpan.FromMinutes(1));

    private sealed class Echo : IRetriever
    {
        public List<IReadOnlyList<string>> Calls { get; } = [];

        public TaskCompletionSource? Gate { get; set; }

        public string Description => "echo";

        public async Task<IReadOnlyList<IReadOnlyList<Hit>>> SearchAsync(
            IReadOnlyList<string> queries,
            int topK,
            CancellationToken cancellation = default
        )
        {
            Calls.Add(queries);
            await (Gate?.Task ?? Task.CompletedTask);
            return queries.Contains("poison")
                ? throw new IOException("refused")
                : [.. queries.Select(query => new[] { new Hit(new Passage(query, ""), 1) })];
        }

        public void Dispose() { }
    }
}
