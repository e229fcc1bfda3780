using System.Collections.Concurrent;
using Akka.Configuration;
using Akka.Dispatch;

namespace Strata.Tests.Simulation;

/// <summary>
/// SIGSTOP for one simulated process: while it is frozen, none of its actors runs, heartbeats included.
/// </summary>
internal sealed class Freezer : IDisposable
{
    private static readonly ConcurrentDictionary<string, Freezer> ById = [];

    private static readonly string[] Dispatchers =
    [
        "akka.actor.default-dispatcher",
        "akka.actor.internal-dispatcher",
        "akka.remote.default-remote-dispatcher",
        "akka.remote.backoff-remote-dispatcher",
        "akka.persistence.dispatchers.default-plugin-dispatcher",
    ];

    private readonly string id = Guid.NewGuid().ToString("N");
    private readonly List<IRunnable> waiting = [];
    private volatile bool isFrozen;

    public Freezer() => ById[id] = this;

    public bool IsFrozen => isFrozen;

    /// <summary>Puts an actor system under this freezer.</summary>
    public string Hocon =>
        string.Join(
            '\n',
            Dispatchers
                .Select(dispatcher => $"{dispatcher}.executor = \"{typeof(Executor).FullName}, Strata.Tests\"")
                .Append($"simulation.freezer = \"{id}\"")
        );

    public void Freeze() => isFrozen = true;

    public void Thaw()
    {
        lock (waiting)
        {
            isFrozen = false;
            waiting.ForEach(Execute);
            waiting.Clear();
        }
    }

    public void Dispose() => ById.TryRemove(id, out _);

    private void Execute(IRunnable work) =>
        ThreadPool.UnsafeQueueUserWorkItem(RunUnlessFrozen, work, preferLocal: false);

    private void RunUnlessFrozen(IRunnable work)
    {
        lock (waiting)
        {
            if (isFrozen)
            {
                waiting.Add(work);
                return;
            }
        }
        work.Run();
    }

    /// <summary>Akka makes this by name.</summary>
    public sealed class Executor(Config config, IDispatcherPrerequisites prerequisites)
        : ExecutorServiceConfigurator(config, prerequisites)
    {
        private readonly Freezer freezer = ById[prerequisites.Settings.Config.GetString("simulation.freezer")];

        public override ExecutorService Produce(string id) => new Service(id, freezer);
    }

    private sealed class Service(string id, Freezer freezer) : ExecutorService(id)
    {
        public override void Execute(IRunnable run) => freezer.Execute(run);

        public override void Shutdown()
        {
            // The thread pool is not this service's to end.
        }
    }
}
