using Akka.Actor;
using Akka.Event;
using Strata.Search.Retrieval;

namespace Strata.Actors.Searching;

/// <param name="BatchSize">The most queries in one call.</param>
/// <param name="CacheSize">How many queries' hits are kept.</param>
/// <param name="SlowSeconds">A call that takes longer earns a warning.</param>
public sealed record SearcherSettings(int TopK, int BatchSize = 256, int CacheSize = 10_000, double SlowSeconds = 30);

internal sealed record Retrieve(string Query);

internal sealed record Retrieved(string Query, IReadOnlyList<Hit> Hits);

/// <summary>
/// A node's one way to its retriever. Queries that arrive during a call make up the next. A failed call is made again
/// for as long as it takes, since an outage must never become an episode with no hits. Each failure halves the batch,
/// so that a query which a healthy retriever cannot answer ends up alone, and fails only its own episodes.
/// </summary>
internal sealed class SearcherActor : ReceiveActor, IWithTimers
{
    private readonly ILoggingAdapter log = Context.GetLogger();
    private readonly IRetriever retriever;
    private readonly SearcherSettings settings;
    private readonly HitCache cache;
    private readonly Dictionary<string, List<IActorRef>> askers = [];
    private readonly List<string> queue = [];
    private readonly Action<string> notify;
    private DateTimeOffset slowWarnedAt;
    private bool calling;
    private int failures;
    private int batchSize;

    public SearcherActor(IRetriever retriever, SearcherSettings settings, Action<string> notify)
    {
        this.notify = notify;
        this.retriever = retriever;
        this.settings = settings;
        cache = new HitCache(settings.CacheSize);
        batchSize = settings.BatchSize;
        Receive<Retrieve>(request => Enqueue(request.Query));
        Receive<Call>(_ =>
        {
            Timers!.StartSingleTimer(nameof(Slow), new Slow(), TimeSpan.FromSeconds(settings.SlowSeconds));
            CallAsync([.. queue.Take(batchSize)], suspect: batchSize == 1 && failures >= 3).PipeTo(Self);
        });
        Receive<Slow>(_ => WarnOfSlowness());
        Receive<Answered>(answer =>
        {
            foreach (var (query, hits) in queue.Zip(answer.Hits))
                cache.Add(query, hits);
            Deliver([.. queue.Zip(answer.Hits, (query, hits) => new Retrieved(query, hits))]);
        });
        Receive<Refused>(refusal => Deliver([new Status.Failure(refusal.Cause)]));
        Receive<Status.Failure>(failure => Wait(failure.Cause));
    }

    public ITimerScheduler Timers { get; set; } = null!;

    public static Props Props(IRetriever retriever, SearcherSettings settings, Action<string>? notify = null) =>
        Akka.Actor.Props.Create<SearcherActor>(retriever, settings, notify ?? (_ => { }));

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

    /// <param name="suspect">The query is to blame if it fails between two ordinary searches that work.</param>
    private async Task<object> CallAsync(string[] queries, bool suspect)
    {
        if (suspect)
            await retriever.CheckAsync();
        try
        {
            return new Answered(await retriever.SearchAsync(queries, settings.TopK));
        }
        catch (Exception cause) when (suspect)
        {
            await retriever.CheckAsync();
            return new Refused(cause);
        }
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
        calling = false;
        failures = 0;
        batchSize = Math.Min(settings.BatchSize, 2 * batchSize);
        CallIfIdle();
    }

    private void Wait(Exception cause)
    {
        batchSize = (Math.Min(batchSize, queue.Count) + 1) / 2;
        var delay = TimeSpan.FromSeconds(Math.Min(5, 0.25 * Math.Pow(2, failures++)));
        Warn($"Waiting for the retriever: {cause.Message} Next try in {delay.TotalSeconds:0.##} s.");
        Timers.Cancel(nameof(Slow));
        Timers.StartSingleTimer(nameof(Call), new Call(), delay);
    }

    /// <summary>A retriever that is always slow is not worth hearing of at every call.</summary>
    private void WarnOfSlowness()
    {
        if (Context.System.Scheduler.Now - slowWarnedAt < TimeSpan.FromMinutes(10))
            return;
        slowWarnedAt = Context.System.Scheduler.Now;
        Warn(
            $"Slow retriever: {retriever.Description} has taken over {settings.SlowSeconds} s on one call, with "
                + $"{queue.Count} queries waiting."
        );
    }

    private void Warn(string text)
    {
        log.Warning("{0}", text);
        notify(text);
    }

    private sealed record Slow;

    private sealed record Call;

    private sealed record Refused(Exception Cause);

    private sealed record Answered(IReadOnlyList<IReadOnlyList<Hit>> Hits);
}
