using Akka.Actor;
using Akka.Event;
using Strata.Search.Remote;
using Strata.Search.Retrieval;

namespace Strata.Actors.Searching;

/// <param name="BatchSize">The most queries in one call.</param>
/// <param name="CacheSize">How many queries' hits are kept.</param>
/// <param name="SlowSeconds">A call that takes longer earns a warning.</param>
public sealed record SearcherSettings(int TopK, int BatchSize = 256, int CacheSize = 10_000, double SlowSeconds = 30)
{
    /// <summary>How long the retriever may fail every call before the run is stopped.</summary>
    internal TimeSpan Patience { get; init; } = TimeSpan.FromMinutes(5);
}

internal sealed record Retrieve(string Query);

internal sealed record Retrieved(string Query, IReadOnlyList<Hit> Hits);

/// <summary>
/// A node's one way to its retriever. Queries that arrive during a call make up the next. An outage is waited out,
/// since it must never become an episode with no hits. Each failure of unknown cause halves the batch, so that a query
/// which a healthy retriever cannot answer ends up alone, and fails only its own episodes.
/// </summary>
internal sealed class SearcherActor : ReceiveActor, IWithTimers, IDisposable
{
    private static readonly TimeSpan Relapse = TimeSpan.FromMinutes(10);
    private readonly IRetriever retriever;
    private readonly SearcherSettings settings;
    private readonly HitCache cache;
    private readonly Dictionary<string, List<IActorRef>> askers = [];
    private readonly List<string> queue = [];
    private readonly OutsideService service;
    private readonly CancellationTokenSource stopped = new();
    private DateTimeOffset lastSlowAt;
    private bool hasRelapsed;
    private bool isSlowCall;
    private bool isKnownAsSlow;
    private bool calling;
    private int batchSize;

    public SearcherActor(IRetriever retriever, SearcherSettings settings, Action<ServiceWarning> notify)
    {
        var log = Context.GetLogger();
        service = new OutsideService("the retriever", settings.Patience, text => log.Warning("{0}", text))
        {
            Health = { Notify = notify },
            Probe = token => AsCallAsync(() => retriever.CheckAsync(token)),
        };
        this.retriever = retriever;
        this.settings = settings;
        cache = new HitCache(settings.CacheSize);
        batchSize = settings.BatchSize;
        Receive<Retrieve>(request => Enqueue(request.Query));
        Receive<Call>(_ =>
        {
            Timers!.StartSingleTimer(nameof(Slow), new Slow(), TimeSpan.FromSeconds(settings.SlowSeconds));
            SearchAsync([.. queue.Take(batchSize)], stopped.Token).PipeTo(Self);
        });
        Receive<Slow>(_ => WarnOfSlowness());
        Receive<Answered>(answer =>
        {
            foreach (var (query, hits) in queue.Zip(answer.Hits))
                cache.Add(query, hits);
            if (isKnownAsSlow && !isSlowCall && !(hasRelapsed && WasSlowLately))
            {
                isKnownAsSlow = false;
                service.Health.EndTrouble("The retriever answers in time again.");
            }
            batchSize = Math.Min(settings.BatchSize, 2 * (answer.WasHalved ? answer.Hits.Count : batchSize));
            Deliver([.. queue.Zip(answer.Hits, (query, hits) => new Retrieved(query, hits))]);
        });
        // Only a query that was alone is blamed, and it is at the head of the queue.
        Receive<Status.Failure>(failure => Deliver([failure]));
    }

    public ITimerScheduler Timers { get; set; } = null!;

    private bool WasSlowLately => Context.System.Scheduler.Now - lastSlowAt < Relapse;

    public static Props Props(IRetriever retriever, SearcherSettings settings, Action<ServiceWarning>? notify = null) =>
        Akka.Actor.Props.Create<SearcherActor>(retriever, settings, notify ?? (_ => { }));

    /// <summary>Akka calls this once the actor has stopped.</summary>
    public void Dispose()
    {
        stopped.Cancel();
        stopped.Dispose();
    }

    /// <summary>A program's own retriever may throw anything, and is waited for however long that goes on.</summary>
    private static async Task AsCallAsync(Func<Task> call)
    {
        try
        {
            await call();
        }
        catch (Exception failure) when (failure is not (CallFailedException or ServiceBrokenException))
        {
            throw new CallFailedException(Blame.Unknown, failure.Message, failure) { IsSilence = true };
        }
    }

    private void Enqueue(string query)
    {
        if ((query.Length == 0 ? [] : cache.Find(query)) is { } known)
        {
            Sender.Tell(new Retrieved(query, known));
            return;
        }
        if (askers.TryAdd(query, []))
            queue.Add(query);
        askers[query].Add(Sender);
        CallIfIdle();
    }

    private void CallIfIdle()
    {
        if (calling || queue.Count == 0)
            return;
        calling = true;
        // Through the mailbox, so that the queries already waiting in it join this call.
        Self.Tell(new Call());
    }

    /// <returns>The hits of the first queries: of all of them, unless the batch had to be halved.</returns>
    private Task<Answered> SearchAsync(string[] queries, CancellationToken cancellation)
    {
        var batch = queries;
        async Task<Answered> AttemptAsync(CancellationToken token)
        {
            IReadOnlyList<IReadOnlyList<Hit>> hits = [];
            try
            {
                await AsCallAsync(async () => hits = await retriever.SearchAsync(batch, settings.TopK, token));
                return new Answered(hits, WasHalved: batch.Length < queries.Length);
            }
            catch (CallFailedException failure) when (failure.Blame == Blame.Unknown && batch.Length > 1)
            {
                batch = batch[..((batch.Length + 1) / 2)];
                throw failure.Blaming(Blame.Service);
            }
        }
        return service.CallAsync(AttemptAsync, cancellation);
    }

    /// <param name="replies">For the queries at the head of the queue.</param>
    private void Deliver(object[] replies)
    {
        foreach (var (query, reply) in queue.Zip(replies))
        {
            askers.Remove(query, out var rollouts);
            rollouts!.ForEach(rollout => rollout.Tell(reply));
        }
        queue.RemoveRange(0, replies.Length);
        Timers.Cancel(nameof(Slow));
        (calling, isSlowCall) = (false, false);
        CallIfIdle();
    }

    /// <summary>
    /// An outage has its own warning. That of a retriever which is slow again soon after it recovered stays until it has
    /// been quick for a while, so that one which is slow now and then does not fill the terminal.
    /// </summary>
    private void WarnOfSlowness()
    {
        isSlowCall = true;
        if (service.Health.IsInOutage)
            return;
        var isRelapse = WasSlowLately;
        lastSlowAt = Context.System.Scheduler.Now;
        if (isKnownAsSlow)
            return;
        (isKnownAsSlow, hasRelapsed) = (true, isRelapse);
        service.Health.BeginTrouble(
            $"Slow retriever: {retriever.Description} has taken over {settings.SlowSeconds} s on one call, with "
                + $"{queue.Count} queries waiting."
        );
    }

    private sealed record Slow;

    private sealed record Call;

    private sealed record Answered(IReadOnlyList<IReadOnlyList<Hit>> Hits, bool WasHalved);
}
