using Akka.Actor;
using Akka.Event;
using Akka.Persistence;

namespace Strata.Actors.Plumbing;

/// <summary>
/// A persistent actor that stops whenever a read or write of the journal fails. Its supervisor starts it again from
/// what the journal really holds. That is right after an outage, and also when another writer came first.
/// </summary>
internal abstract class JournaledActor(Singletons peers) : ReceivePersistentActor
{
    private readonly JournalTrouble trouble = JournalTrouble.Of(Context.System);

    /// <summary>The actor system that wrote the event being recovered.</summary>
    protected string ReplayedWriter { get; private set; } = "";

    protected override bool AroundReceive(Receive receive, object message)
    {
        if (message is ReplayedMessage replayed)
            ReplayedWriter = replayed.Persistent.WriterGuid ?? "";
        else if (message is WriteMessageSuccess)
            trouble.NoteWrite(peers.Run);
        return base.AroundReceive(receive, message);
    }

    protected override void OnPersistFailure(Exception cause, object @event, long sequenceNr) => Warn(cause);

    protected override void OnRecoveryFailure(Exception reason, object? message = null) => Warn(reason);

    protected override void OnPersistRejected(Exception cause, object @event, long sequenceNr)
    {
        Warn(cause);
        Context.Stop(Self);
    }

    private void Warn(Exception cause) => trouble.NoteFailure(cause, Context.GetLogger(), peers.Run);
}
