using System.Diagnostics;
using System.Runtime.CompilerServices;
using Akka.Actor;
using Akka.Cluster.Tools.Singleton;
using Akka.Configuration;
using Akka.Event;
using Strata.Host;
using Strata.Host.Commands;
using Strata.Host.Settings;
using Strata.Host.Terminal;
using Strata.Model.Learning;
using Strata.Model.Native;
using TorchSharp;

namespace Strata.Tests.Simulation;

/// <summary>
/// One <c>strata train</c> or <c>strata node</c>, whole, inside this process. It can be signalled, frozen and killed.
/// </summary>
internal sealed class SimulatedProcess : IDisposable
{
    /// <summary>Shorter than a real cluster's, so that a fault takes seconds.</summary>
    private const string Timings = """
        akka.loggers = []
        akka.remote.retry-gate-closed-for = 300ms
        akka.cluster {
          failure-detector { heartbeat-interval = 400ms, min-std-deviation = 50ms }
          gossip-interval = 200ms
          leader-actions-interval = 200ms
          seed-node-timeout = 1s
          retry-unsuccessful-join-after = 1s
        }
        """;

    private readonly Freezer freezer = new();
    private readonly StopSignal stop = new();
    private readonly Stopwatch sinceSignal = new();
    private readonly Pace pace;
    private readonly Lines output;
    private readonly Lines errors;
    private ActorSystem? system;

    /// <param name="log">Takes every line that it prints or logs.</param>
    public SimulatedProcess(string[] arguments, Pace pace, TurnLedger ledger, Action<string> log)
    {
        this.pace = pace;
        output = new Lines(log);
        errors = new Lines(log);
        var substitutes = new Substitutes
        {
            Akka = ConfigurationFactory.ParseString($"{Timings}\n{freezer.Hocon}"),
            SystemStarted = started => Watch(started, log),
            Generator = source => new ScriptedGenerator(source, pace, ledger, () => !Exit!.IsCompleted),
            Updated = AfterUpdate,
        };
        Exit = Task.Run(() =>
            Cli.RunAsync(arguments, new Surroundings(output, errors, stop) { Substitutes = substitutes })
        );
        Exit.ContinueWith(_ => sinceSignal.Stop(), TaskScheduler.Default);
    }

    public Task<int> Exit { get; }

    public bool IsRunning => !Exit.IsCompleted && !WasKilled;

    public bool IsFrozen => freezer.IsFrozen;

    public bool WasKilled { get; private set; }

    public bool WasSignalled => stop.Raised.IsCancellationRequested && !WasKilled;

    /// <summary>From its first signal until it ended, or until now.</summary>
    public TimeSpan TimeToStop => sinceSignal.Elapsed;

    public bool IsHosting => IsRunning && output.Last.Contains("\"hosting\"", StringComparison.Ordinal);

    public string Output => output.ToString();

    public string Errors => errors.ToString();

    /// <summary>When it last journaled an update, which tells the active learner from a standby.</summary>
    public long LastLearned { get; private set; }

    public void Freeze() => freezer.Freeze();

    public void Thaw() => freezer.Thaw();

    /// <summary>As a node would that knew this one's address from its last life. Akka keeps the message to itself.</summary>
    public void AskForHandOver(string manager)
    {
        var request = typeof(ClusterSingletonManager).Assembly.GetType("Akka.Cluster.Tools.Singleton.HandOverToMe")!;
        system?.ActorSelection(manager).Tell(RuntimeHelpers.GetUninitializedObject(request), system.DeadLetters);
    }

    /// <summary>As SIGTERM or SIGUSR1.</summary>
    public void Terminate()
    {
        Thaw();
        if (!Exit.IsCompleted)
            sinceSignal.Start();
        stop.Raise(isCtrlC: false);
    }

    /// <summary>As SIGKILL: it saves nothing and tells nobody.</summary>
    public async Task KillAsync()
    {
        if (!IsRunning)
            return;
        WasKilled = true;
        Freeze();
        stop.Expire();
        _ = system?.Terminate();
        Thaw();
        await Exit.WaitAsync(TimeSpan.FromMinutes(2));
    }

    public void Dispose()
    {
        freezer.Dispose();
        stop.Dispose();
        output.Dispose();
        errors.Dispose();
    }

    private void Watch(ActorSystem started, Action<string> log)
    {
        system = started;
        Action<LogEvent> hear = logged =>
        {
            log($"{logged.LogLevel()} {logged.Message} {logged.Cause?.GetBaseException().Message}");
            if (logged.LogClass?.Name == "LearnerActor")
                LastLearned = Stopwatch.GetTimestamp();
        };
        started.EventStream.Subscribe(started.ActorOf(Props.Create<Listener>(hear)), typeof(LogEvent));
    }

    private void AfterUpdate(Trainer trainer, bool isRepeat)
    {
        if (!isRepeat)
        {
            pace.HoldUpdate(isAlive: () => !stop.Raised.IsCancellationRequested);
            return;
        }
        Thread.Sleep(60);
        if (!pace.HasOtherBits)
            return;
        using var noGradient = torch.no_grad();
        trainer.Master.Blocks[0].mul_(Scalars.Of(1 + 1e-6 * Random.Shared.Next(1, 100)));
    }

    private sealed class Listener : ReceiveActor
    {
        public Listener(Action<LogEvent> hear) => Receive(hear);
    }

    private sealed class Lines(Action<string> log) : StringWriter
    {
        private readonly Lock writing = new();

        public string Last { get; private set; } = "";

        public override void Write(string? value)
        {
            lock (writing)
                base.Write(value);
        }

        public override void WriteLine(string? value)
        {
            Write($"{value}\n");
            Last = value ?? "";
            log(Last);
        }

        public override string ToString()
        {
            lock (writing)
                return base.ToString();
        }
    }
}
