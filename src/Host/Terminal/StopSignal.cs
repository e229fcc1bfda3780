namespace Strata.Host.Terminal;

/// <summary>A request that this process end, and the time that it has to do so.</summary>
internal sealed class StopSignal : IDisposable
{
    /// <summary>How long after <see cref="Overdue"/> the process is ended, whatever it is doing.</summary>
    public static readonly TimeSpan Grace = TimeSpan.FromSeconds(10);

    private readonly CancellationTokenSource raised = new();
    private readonly CancellationTokenSource overdue = new();
    private readonly Lock changing = new();
    private TimeSpan? limit;

    public CancellationToken Raised => raised.Token;

    /// <summary>Signalled when the time for saving is up.</summary>
    public CancellationToken Overdue => overdue.Token;

    /// <summary>Whether it has been raised, and there is still time to end in good order.</summary>
    public bool LeavesTime => raised.IsCancellationRequested && !overdue.IsCancellationRequested;

    /// <summary>Whether a person asked, as against a scheduler.</summary>
    public bool IsCtrlC { get; private set; }

    /// <summary>What went wrong, if it was a failure that raised the signal.</summary>
    public string? Failure { get; set; }

    /// <summary>Why the process has to be ended, if it comes to that.</summary>
    public string Cause => Failure ?? "checkpoint.stop-seconds ran out.";

    /// <summary>What to say if the process has to be ended.</summary>
    public Func<string> LastWords { get; set; } = () => "";

    /// <returns>False if the process should end at once instead.</returns>
    public bool Raise(bool isCtrlC)
    {
        lock (changing)
        {
            // Schedulers repeat their signals, and a command with a time limit will end in any case.
            if (raised.IsCancellationRequested)
                return !isCtrlC && limit is not null;
            IsCtrlC = isCtrlC;
            _ = raised.CancelAsync();
            overdue.CancelAfter(limit ?? Timeout.InfiniteTimeSpan);
            return true;
        }
    }

    /// <param name="time">Null for no limit. Once the signal has come, its limit stands.</param>
    public void Limit(TimeSpan? time)
    {
        lock (changing)
        {
            if (raised.IsCancellationRequested && limit is not null)
                return;
            limit = time;
            if (raised.IsCancellationRequested)
                overdue.CancelAfter(limit ?? Timeout.InfiniteTimeSpan);
        }
    }

    /// <summary>Leaves no time at all.</summary>
    public void Expire()
    {
        overdue.Cancel();
        Raise(isCtrlC: false);
    }

    public void Dispose()
    {
        raised.Dispose();
        overdue.Dispose();
    }
}
