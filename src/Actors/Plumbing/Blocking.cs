namespace Strata.Actors.Plumbing;

/// <summary>
/// Gives a job that may block for minutes a thread of its own, so that the actors' pool keeps all of its.
/// </summary>
internal static class Blocking
{
    public static Task Run(Action job) =>
        Task.Factory.StartNew(job, CancellationToken.None, TaskCreationOptions.LongRunning, TaskScheduler.Default);

    public static Task<T> Run<T>(Func<T> job) =>
        Task.Factory.StartNew(job, CancellationToken.None, TaskCreationOptions.LongRunning, TaskScheduler.Default);
}
