using System.Runtime.CompilerServices;
using Akka.Actor;
using Akka.Event;
using Strata.Actors.Wire;

namespace Strata.Actors.Plumbing;

/// <summary>
/// Whether a node is waiting for the journal. An outage fails hundreds of its actors at once, so it warns every few
/// seconds. The run is told once, and again when a write succeeds, since its owner may be watching only that.
/// </summary>
internal sealed class JournalTrouble
{
    private const string Service = "the journal";
    private const int MillisecondsBetweenWarnings = 5000;
    private static readonly ConditionalWeakTable<ActorSystem, JournalTrouble> OfNodes = [];

    private readonly Lock gate = new();
    private long nextWarning;
    private bool isWaiting;

    public static JournalTrouble Of(ActorSystem node) => OfNodes.GetOrCreateValue(node);

    public void NoteFailure(Exception cause, ILoggingAdapter log, IActorRef run)
    {
        lock (gate)
        {
            if (cause is Akka.Pattern.OpenCircuitException || Environment.TickCount64 < nextWarning)
                return;
            nextWarning = Environment.TickCount64 + MillisecondsBetweenWarnings;
            if (DatabaseErrors.IsSecondWriter(cause))
            {
                log.Info("Another writer came first. Reading the journal again.");
                return;
            }
            var text = $"Waiting for the journal: {DatabaseErrors.Describe(cause)}";
            log.Warning("{0}", text);
            if (!isWaiting)
                run.Tell(new Notice { Text = text, Service = Service });
            isWaiting = true;
        }
    }

    public void NoteWrite(IActorRef run)
    {
        lock (gate)
        {
            if (isWaiting)
                run.Tell(
                    new Notice
                    {
                        Text = "The journal can be written again.",
                        Service = Service,
                        HasPassed = true,
                    }
                );
            isWaiting = false;
        }
    }
}
