using Strata.Actors.Wire;

namespace Strata.Actors.Runs;

/// <summary>
/// What a coordinator has seen of the journal, kept from one start of its run actor to the next. An actor that writes
/// after the database has gone back in time is refused, and starts again from less than was there. This notices that.
/// </summary>
/// <param name="isWhole">
/// Reads the journal, and says whether it has a learner's last event and all that its other events rest on. Null for a
/// SQLite file, which cannot go back in time under a live run.
/// </param>
internal sealed class JournalWitness(Func<LearnerStatus?, bool>? isWhole)
{
    private LearnerStatus? trusted;

    public bool IsNeeded => isWhole is not null;

    /// <summary>The run's last event that this coordinator has written.</summary>
    public long RunSequence { get; set; }

    public bool HasSeenLoss { get; set; }

    /// <summary>A learner that has just started is believed only once <see cref="Examine"/> has passed.</summary>
    public bool Trusts(LearnerStatus status) => !IsNeeded || status.Incarnation == trusted?.Incarnation;

    public void Trust(LearnerStatus status) => trusted = status;

    public bool Examine() => isWhole!(trusted);
}
