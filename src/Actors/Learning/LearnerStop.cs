namespace Strata.Actors.Learning;

/// <summary>How a learner is asked to break off, by its run or by its own process, and how it answers.</summary>
internal sealed class LearnerStop
{
    private readonly TaskCompletionSource answered = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private volatile bool isInterrupting;
    private volatile bool isClosing;

    /// <summary>The job under way should end early if it can. The run may yet go on.</summary>
    public bool IsInterrupting
    {
        set => isInterrupting = value;
    }

    /// <summary>The process is done with this learner, which should save what it can and begin nothing.</summary>
    public bool IsClosing => isClosing;

    /// <summary>After <see cref="Close"/>, the learner has done all that it could.</summary>
    public Task Answered => answered.Task;

    public bool IsAsked() => isInterrupting || isClosing;

    public void Close() => isClosing = true;

    public void Answer() => answered.TrySetResult();
}
