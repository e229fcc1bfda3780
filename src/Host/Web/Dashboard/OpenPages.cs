using System.Collections.Concurrent;
using System.Diagnostics;

namespace Strata.Host.Web.Dashboard;

/// <summary>
/// The pages that are following this node's run. The process may exit as soon as the run ends, so it first waits until
/// each of them has been told how.
/// </summary>
internal sealed class OpenPages
{
    /// <summary>A browser slows a hidden page's timers to one a minute. So pages ask again at once, and the node paces them.</summary>
    private static readonly TimeSpan BetweenLooks = TimeSpan.FromSeconds(1);

    /// <summary>A page that has not asked for this long is taken to be closed.</summary>
    private static readonly TimeSpan Patience = TimeSpan.FromSeconds(10);

    private readonly ConcurrentDictionary<string, long> lastHeard = [];
    private volatile RunView? last;

    /// <summary>How the run ended; null before that, and once the node hosts another.</summary>
    public RunView? Last
    {
        get => last;
        set => last = value;
    }

    /// <param name="page">The name that the page has given itself.</param>
    /// <param name="isPaced">Whether it has just been answered.</param>
    public async Task AdmitAsync(string page, bool isPaced, CancellationToken closed)
    {
        ForgetClosed();
        lastHeard[page] = Stopwatch.GetTimestamp();
        await Task.Delay(isPaced ? BetweenLooks : TimeSpan.Zero, closed)
            .ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        if (closed.IsCancellationRequested)
            Forget(page);
    }

    public void Forget(string page) => lastHeard.TryRemove(page, out _);

    public async Task UntilAllAreToldAsync(CancellationToken overdue)
    {
        for (var clock = Stopwatch.StartNew(); clock.Elapsed < Patience; await Task.Delay(50, CancellationToken.None))
        {
            ForgetClosed();
            if (lastHeard.IsEmpty || overdue.IsCancellationRequested)
                return;
        }
    }

    private void ForgetClosed()
    {
        foreach (var (page, _) in lastHeard.Where(heard => Stopwatch.GetElapsedTime(heard.Value) > Patience))
            Forget(page);
    }
}
