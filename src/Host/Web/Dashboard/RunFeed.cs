using System.Collections.Immutable;
using Strata.Actors.Nodes;
using Strata.Actors.Wire;

namespace Strata.Host.Web.Dashboard;

/// <summary>This node's copy of the run's steps. Each look fetches only what is new.</summary>
internal sealed class RunFeed(Peers peers)
{
    private volatile Snapshot? latest;

    /// <summary>As of the last look.</summary>
    public Snapshot? Latest => latest;

    public async Task<Snapshot> LookAsync()
    {
        var steps = latest?.Steps ?? [];
        var branch = latest?.Status.Branch ?? 0;
        while (true)
        {
            var status = await peers.StatusAsync(new GetStatus { StepsAfter = steps.Length, WithEvaluations = true });
            steps = status.Branch == branch ? steps.AddRange(status.Completed) : [];
            branch = status.Branch;
            if (steps.Length >= status.Step)
                return latest = new Snapshot(status, steps);
        }
    }

    /// <param name="last">The run's last status, with its last few steps.</param>
    /// <returns>Null if nobody has looked lately, so that steps are missing in between.</returns>
    public Snapshot? EndedWith(RunStatus last)
    {
        if (latest is not var (status, known) || status.Branch != last.Branch)
            return null;
        var steps = known.AddRange(last.Completed.Where(step => step.Step > known.Length));
        return steps.Length == last.Step ? new Snapshot(last, steps) : null;
    }

    internal sealed record Snapshot(RunStatus Status, ImmutableArray<StepCompleted> Steps);
}
