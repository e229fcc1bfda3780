namespace Strata.Tests.Simulation;

/// <summary>Stands in for the slowness and the inexactness of real devices, for all the processes of one run.</summary>
internal sealed class Pace
{
    private volatile int openVersion;
    private volatile bool holdsUpdates;
    private volatile bool hasOtherBits;
    private volatile int stepsTaken;
    private int updatesHeld;

    /// <summary>
    /// Episodes sampled from this version of the weights, or a later one, go on slowly and do not end.
    /// </summary>
    public int OpenVersion
    {
        get => openVersion;
        set => openVersion = value;
    }

    /// <summary>As last read from the journal, for a server, which is not told the version of its weights.</summary>
    public int StepsTaken
    {
        get => stepsTaken;
        set => stepsTaken = value;
    }

    /// <summary>Whether an update that has changed the weights is kept from finishing.</summary>
    public bool HoldsUpdates
    {
        get => holdsUpdates;
        set => holdsUpdates = value;
    }

    /// <summary>Whether computing a step again gives other weights, as on a GPU.</summary>
    public bool HasOtherBits
    {
        get => hasOtherBits;
        set => hasOtherBits = value;
    }

    public bool IsHoldingAnUpdate => Volatile.Read(ref updatesHeld) > 0;

    /// <summary>On a device's thread.</summary>
    public void HoldUpdate(Func<bool> isAlive)
    {
        Interlocked.Increment(ref updatesHeld);
        while (holdsUpdates && isAlive())
            Thread.Sleep(20);
        Interlocked.Decrement(ref updatesHeld);
    }
}
