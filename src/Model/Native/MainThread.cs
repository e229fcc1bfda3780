using System.Collections.Concurrent;

namespace Strata.Model.Native;

/// <summary>
/// Lends the process's first thread to a device. Only on that thread can glibc keep a large tensor's memory for the
/// next one; on any other, each is mapped afresh and pays for every page again, which on a CPU can double the time of
/// an update.
/// </summary>
public static class MainThread
{
    private static readonly BlockingCollection<Action> Loans = [];
    private static int isFree;

    /// <summary>
    /// Call this from a synchronous <c>Main</c>. It runs the program on the thread pool, and returns its result.
    /// </summary>
    public static T Lend<T>(Func<Task<T>> program)
    {
        isFree = 1;
        var running = Task.Run(program);
        running.ContinueWith(_ => Loans.CompleteAdding(), TaskScheduler.Default);
        foreach (var loan in Loans.GetConsumingEnumerable())
            loan();
        return running.GetAwaiter().GetResult();
    }

    /// <summary>Runs a long job on the first thread if that is free, and otherwise on a new one.</summary>
    internal static Task Start(Action job)
    {
        if (Interlocked.Exchange(ref isFree, 0) == 0)
            return Task.Factory.StartNew(
                job,
                CancellationToken.None,
                TaskCreationOptions.LongRunning,
                TaskScheduler.Default
            );
        var done = new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);
        Loans.Add(() =>
        {
            job();
            Volatile.Write(ref isFree, 1);
            done.SetResult();
        });
        return done.Task;
    }
}
