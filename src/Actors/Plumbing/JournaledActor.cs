using Akka.Actor;
using Akka.Event;
using Akka.Persistence;

namespace Strata.Actors.Plumbing;

/// <summary>
/// A persistent actor that stops whenever a read or write of the journal fails. Its supervisor starts it again from
/// what the journal really holds. That is right after an outage, and also when another writer came first.
/// </summary>
internal abstract class JournaledActor : ReceivePersistentActor
{
    private static long lastWarning;

    /// <summary>The actor system that wrote the event being recovered.</summary>
    protected string ReplayedWriter { get; private set; } = "";

    protected override bool AroundReceive(Receive receive, object message)
    {
        if (message is ReplayedMessage replayed)
            ReplayedWriter = replayed.Persistent.WriterGuid ?? "";
        return base.AroundReceive(receive, message);
    }

    protected override void OnPersistFailure(Exception cause, object @event, long sequenceNr) => Warn(cause);

    protected override void OnRecoveryFailure(Exception reason, object? message = null) => Warn(reason);

    protected override void OnPersistRejected(Exception cause, object @event, long sequenceNr)
    {
        Warn(cause);
        Context.Stop(Self);
    }

    /// <summary>An outage fails hundreds of actors at once; a warning every few seconds is enough.</summary>
    private static void Warn(Exception cause)
    {
        var now = Environment.TickCount64;
        if (cause is Akka.Pattern.OpenCircuitException || now - Interlocked.Read(ref lastWarning) < 5000)
            return;
        Interlocked.Exchange(ref lastWarning, now);
        if (DatabaseErrors.IsSecondWriter(cause))
            Context.GetLogger().Info("Another writer came first. Reading the journal again.");
        else
            Context.GetLogger().Warning("Waiting for the journal: {0}", DatabaseErrors.Describe(cause));
    }
}
