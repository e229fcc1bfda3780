using Strata.Model.Native;
using static TorchSharp.torch;

namespace Strata.Model.Collectives;

/// <summary>
/// Between the ranks of one process: each copies what is meant for it straight from the others' devices.
/// </summary>
internal sealed class CopyExchange : Exchange
{
    private readonly Board board;

    private CopyExchange(RankPlace place, Board board)
        : base(place) => this.board = board;

    /// <summary>For the only rank of a learner.</summary>
    public static Exchange Alone(ComputeDevice device) => Between([device], CancellationToken.None)[0];

    public static Exchange[] Between(IReadOnlyList<ComputeDevice> devices, CancellationToken abandoned)
    {
        var board = new Board(new Barrier(devices.Count), new Tensor?[devices.Count][], new ReaderWriterLockSlim());
        return
        [
            .. devices.Select(
                (device, rank) => new CopyExchange(new RankPlace(rank, devices.Count, device, abandoned), board)
            ),
        ];
    }

    protected override void Move(Tensor?[] sent, Tensor?[] received)
    {
        board.Offers[Rank] = sent;
        Meet();
        board.Copying.EnterReadLock();
        try
        {
            ThrowIfAbandoned();
            // Each rank starts with its neighbour, so that no device serves all the others at once.
            for (var step = 1; step < Ranks; step++)
            {
                var source = (Rank + step) % Ranks;
                received[source]?.copy_(board.Offers[source][Rank]!);
            }
        }
        finally
        {
            board.Copying.ExitReadLock();
        }
        Meet();
    }

    private void Meet()
    {
        try
        {
            board.Meeting.SignalAndWait(Abandoned);
        }
        catch (OperationCanceledException)
        {
            // This rank is about to free its tensors, which another may still be reading.
            board.Copying.EnterWriteLock();
            board.Copying.ExitWriteLock();
            ThrowIfAbandoned();
        }
    }

    /// <param name="Offers">What each rank has for each other.</param>
    private sealed record Board(Barrier Meeting, Tensor?[][] Offers, ReaderWriterLockSlim Copying);
}
