using System.Diagnostics;
using System.Runtime.ExceptionServices;
using Strata.Model.Learning;
using Strata.Model.Native;

namespace Strata.Actors.Ranks;

/// <summary>
/// One rank's gradient of an update's first examples, accumulated while other episodes are still being generated. The
/// update goes on from it, and adds the same examples in the same order as it would have, so no bit changes. Use it
/// only on the device's thread.
/// </summary>
internal sealed class HeadStart(Backpropagation gradient, ComputeDevice device, int threads)
{
    private readonly Queue<Example> pending = [];
    private readonly Stopwatch computing = new();
    private TaskCompletionSource? working;
    private ExceptionDispatchInfo? failure;

    /// <summary>The time until which queued jobs go first.</summary>
    private long generationsTurnEnds;

    /// <summary>If its computation has failed, that failure is thrown here.</summary>
    public Backpropagation Gradient
    {
        get
        {
            failure?.Throw();
            return gradient;
        }
    }

    /// <summary>The examples that it has been given, and has not reached.</summary>
    public IEnumerable<Example> Rest => pending;

    public TimeSpan Elapsed => computing.Elapsed;

    public void Add(IEnumerable<Example> examples)
    {
        foreach (var example in examples)
            pending.Enqueue(example);
    }

    /// <summary>Its caller waits, so a failure is thrown at once.</summary>
    public void Compute(Func<bool> isInterrupted)
    {
        while (HasMore(isInterrupted))
            ComputeNext();
        failure?.Throw();
    }

    /// <summary>
    /// Computes a micro-batch at a time between generation's jobs, so that an episode whose tool has answered does not
    /// wait for a whole gradient.
    /// </summary>
    /// <param name="isUrgent">
    /// Whether the update waits for nothing else. Generation then gets only as much time as each micro-batch took.
    /// Otherwise it always goes first, since the step is waiting for its episodes.
    /// </param>
    /// <returns>A task that ends when it has no more to do, or is interrupted or paused.</returns>
    public Task ComputeBesideGenerationAsync(bool isUrgent, Func<bool> isInterrupted)
    {
        var own = working = new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);
        void TakeTurn()
        {
            if (working != own || !HasMore(isInterrupted))
            {
                own.SetResult();
                return;
            }
            if (!device.HasQueuedJobs || (isUrgent && Stopwatch.GetTimestamp() >= generationsTurnEnds))
            {
                var started = Stopwatch.GetTimestamp();
                ComputeNext();
                generationsTurnEnds = 2 * Stopwatch.GetTimestamp() - started;
            }
            if (device.Run(TakeTurn).IsCanceled)
                own.SetResult();
        }
        if (device.Run(TakeTurn).IsCanceled)
            own.SetResult();
        return own.Task;
    }

    public void Pause() => working = null;

    private bool HasMore(Func<bool> isInterrupted) => failure is null && pending.Count > 0 && !isInterrupted();

    private void ComputeNext()
    {
        computing.Start();
        try
        {
            using var own = device.UseThreads(threads);
            gradient.Add([pending.Dequeue()]);
        }
        catch (Exception cause)
        {
            failure = ExceptionDispatchInfo.Capture(cause);
        }
        computing.Stop();
    }
}
