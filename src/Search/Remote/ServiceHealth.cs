using System.Collections.Concurrent;

namespace Strata.Search.Remote;

/// <summary>
/// What the calls to one service have shown so far. It warns once as an outage begins and once as it ends, keeps all
/// callers waiting for a <c>Retry-After</c>, and decides when the service is broken.
/// </summary>
internal sealed class ServiceHealth(string name, TimeSpan patience, Action<string> warn, TimeProvider clock)
{
    public const string PatienceSetting = "patience-seconds";

    /// <summary>More than the samples of one prompt, all of which may fail for that prompt's sake.</summary>
    private const int FailedCallsInARow = 32;

    private static readonly TimeSpan LongestRetryAfter = TimeSpan.FromHours(1);

    /// <summary>A service that refuses every third call has thousands of outages, each a moment long.</summary>
    private static readonly TimeSpan BetweenBriefOutagesShown = TimeSpan.FromMinutes(10);
    private static readonly TimeSpan Brief = TimeSpan.FromSeconds(3);

    private const int TracebacksShown = 20;

    private readonly ConcurrentDictionary<string, bool> placesShown = [];
    private readonly Lock gate = new();
    private DateTimeOffset welcomeAt = DateTimeOffset.MinValue;
    private DateTimeOffset lastShown = DateTimeOffset.MinValue;
    private (DateTimeOffset Since, bool IsShown)? outage;
    private DateTimeOffset? serviceFailingSince;
    private (DateTimeOffset Since, int Count)? callsFailing;
    private bool hasWorked;

    /// <summary>Passes the warnings on to the run, which may be on another node.</summary>
    public Action<ServiceWarning>? Notify { get; set; }

    /// <summary>
    /// A shorter patience for as long as no call has worked, when a wrong set-up is the likely cause.
    /// </summary>
    public TimeSpan? FirstPatience { get; set; }

    public bool IsInOutage
    {
        get
        {
            lock (gate)
                return outage is not null;
        }
    }

    public async Task UntilWelcomeAsync(CancellationToken cancellation)
    {
        while (TimeUntilWelcome() is { Ticks: > 0 } wait)
            await Task.Delay(wait, clock, cancellation).ConfigureAwait(false);
    }

    public void NoteSuccess()
    {
        lock (gate)
            callsFailing = null;
        NoteProbeWorked();
    }

    /// <summary>The service is there, though it may still fail every real call.</summary>
    public void NoteProbeWorked()
    {
        lock (gate)
        {
            (serviceFailingSince, hasWorked) = (null, true);
            // A call that was already under way says nothing about a Retry-After that has come since.
            if (outage is not var (since, isShown) || clock.GetUtcNow() < welcomeAt)
                return;
            outage = null;
            if (isShown)
                EndTrouble($"No longer waiting for {name}, after {(clock.GetUtcNow() - since).TotalSeconds:0} s.");
        }
    }

    /// <exception cref="ServiceBrokenException">It has failed every call for too long.</exception>
    public void Note(CallFailedException failure)
    {
        lock (gate)
        {
            var now = clock.GetUtcNow();
            if (failure.RetryAfter is { } asked)
                WelcomeNoSoonerThan(now + (asked < LongestRetryAfter ? asked : LongestRetryAfter));
            if (failure.Blame == Blame.Call)
                NoteFailedCall(failure, now);
            else if (failure.Blame != Blame.Unknown)
                NoteOutage(failure, now);
        }
    }

    public void Warn(string text) => Announce(new ServiceWarning(text));

    /// <summary>A warning that the dashboard shows until <see cref="EndTrouble"/>.</summary>
    public void BeginTrouble(string text) => Announce(new ServiceWarning(text, name));

    public void EndTrouble(string text) => Announce(new ServiceWarning(text, name, HasPassed: true));

    /// <summary>Once for each place in the user's code, since thousands of calls may fail alike.</summary>
    public void ShowTraceback(CallFailedException failure)
    {
        var frames = failure.Traceback.Split('\n').Where(line => line.StartsWith("  File ", StringComparison.Ordinal));
        var place = string.Concat(frames);
        if (place.Length > 0 && placesShown.Count < TracebacksShown && placesShown.TryAdd(place, true))
            Warn(failure.WithTraceback);
    }

    private void Announce(ServiceWarning warning)
    {
        warn(warning.Text);
        Notify?.Invoke(warning);
    }

    private TimeSpan TimeUntilWelcome()
    {
        lock (gate)
            return welcomeAt - clock.GetUtcNow();
    }

    private void WelcomeNoSoonerThan(DateTimeOffset time) => welcomeAt = time > welcomeAt ? time : welcomeAt;

    private void NoteFailedCall(CallFailedException failure, DateTimeOffset now)
    {
        var (since, count) = callsFailing ?? (now, 0);
        callsFailing = (since, ++count);
        if (count >= FailedCallsInARow && now - since > patience)
            throw Broken(failure, now - since);
    }

    private void NoteOutage(CallFailedException failure, DateTimeOffset now)
    {
        var (since, isShown) = outage ?? (now, false);
        if (!isShown && (now - lastShown > BetweenBriefOutagesShown || now - since > Brief || welcomeAt - now > Brief))
        {
            (isShown, lastShown) = (true, now);
            BeginTrouble($"Waiting for {name}: {failure.WithTraceback}");
        }
        outage = (since, isShown);

        serviceFailingSince = failure is { Blame: Blame.Service, IsSilence: false } ? serviceFailingSince ?? now : null;
        var limit = !hasWorked && FirstPatience < patience ? FirstPatience : patience;
        if (now - serviceFailingSince is { } failing && failing > limit)
            throw Broken(failure, failing);
    }

    private ServiceBrokenException Broken(CallFailedException last, TimeSpan time) =>
        new(
            $"Every call to {name} has failed for {time.TotalSeconds:0} s. The last: {last.WithTraceback}\n"
                + $"Mend it, or raise {PatienceSetting} to wait longer."
        );
}
