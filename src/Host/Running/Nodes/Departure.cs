using System.Diagnostics;
using Akka.Actor;
using Akka.Cluster;
using Strata.Actors.Nodes;
using Strata.Actors.Wire;
using Strata.Host.Settings;

namespace Strata.Host.Running.Nodes;

/// <summary>
/// What a process that hosts a run does on a signal. The last coordinator stops the run; any other process hands its
/// work over and leaves. Each waits for the others only as long as they answer, so the signals may come in any order.
/// </summary>
internal sealed class Departure(Invocation call, HostedRun run, ResidentLearner learner)
{
    private static readonly TimeSpan Poll = TimeSpan.FromMilliseconds(100);

    /// <summary>Time for a signal that was sent to every process to reach the other coordinators.</summary>
    private static readonly TimeSpan SignalSpread = TimeSpan.FromSeconds(2);

    private static readonly TimeSpan OfferPatience = TimeSpan.FromSeconds(5);
    private static readonly TimeSpan CoordinatorPatience = TimeSpan.FromSeconds(15);

    private Membership Membership => run.Membership;

    private bool IsCutShort =>
        call.Stop.Overdue.IsCancellationRequested
        || Membership.Over.IsCancellationRequested
        || Membership.Offers.Ended.IsCompleted;

    /// <summary>For a coordinator. It stops offering the run, and listens for another that still does.</summary>
    public async Task<bool> IsLastCoordinatorAsync()
    {
        Membership.Offers.FallSilent();
        var hasOthers = Membership.Cluster.State.Members.Any(member =>
            member.HasRole(Roles.Coordinator)
            && member.Status == MemberStatus.Up
            && member.Address != Membership.Cluster.SelfAddress
        );
        if (!hasOthers)
            return true;
        await WaitAsync(SignalSpread, () => false);
        var heard = Membership.Offers.OffersHeard;
        return !await WaitAsync(OfferPatience, () => Membership.Offers.OffersHeard > heard);
    }

    public async Task HandOverAsync()
    {
        await learner.SaveAsync();
        await Membership.LeaveAsync(call.Stop.Overdue);
    }

    /// <param name="look">Fetches the run's status; null if no coordinator answers.</param>
    /// <returns>What the run said as it ended; null if it has not said so in time.</returns>
    public async Task<RunStatus?> StopRunAsync(Func<Task<RunStatus?>> look)
    {
        RunStatus? ended = null;
        for (var silence = Stopwatch.StartNew(); silence.Elapsed < CoordinatorPatience && !IsCutShort; )
        {
            run.Peers.Run.Tell(new StopRun());
            var status = await look();
            if (status is not null && status.HasEnded())
            {
                ended = status;
                break;
            }
            if (status is not null)
                silence.Restart();
            await Task.Delay(Poll);
        }
        await Membership.WithdrawRunAsync(run.Peers, ended);
        return ended;
    }

    private async Task<bool> WaitAsync(TimeSpan longest, Func<bool> condition)
    {
        for (var clock = Stopwatch.StartNew(); !condition(); await Task.Delay(Poll))
        {
            if (clock.Elapsed > longest || IsCutShort)
                return false;
        }
        return true;
    }
}
