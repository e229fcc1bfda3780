using System.Text.Json.Nodes;
using Strata.Actors.Wire;

namespace Strata.Tests.Simulation;

/// <summary>
/// What the journal promises. Each of these holds at every moment, so none is given time to come true.
/// </summary>
internal sealed class JournalAudit(SimulatedRun run)
{
    private const double FirstAlpha = 0.6;

    public async Task CheckAsync(PlainJournal journal)
    {
        EachStepIsAppliedOnceAndWhole(journal);
        EachTurnIsJournaledOnce(journal);
        EachStepHasTheMethodThatWasSet(journal);
        EachTrainedTurnCameFromTheWeightsItNames(journal);
        EachRewardIsTheServers(journal);
        foreach (var episode in EpisodesOf(journal))
            run.Code?.Check(episode);
        run.Code?.Check(journal.Steps);
        Assert.All(run.Servers, server =>
            Assert.True(server.NeedlessLoads.Count == 0, "A server was reloaded for nothing.")
        );

        var verify = await StrataCli.RunAsync([
            "replay",
            run.Folder,
            "--verify",
            "--json",
            "--set",
            "threads=1",
            .. run.JournalFlags,
        ]);
        Assert.True(verify.Output.Length > 0, verify.Errors);
        var verdict = JsonNode.Parse(verify.Output)!;
        Assert.True((bool)verdict["sound"]!, verify.Errors);
        Assert.DoesNotContain("warning", verify.Errors);
        var hasOtherBits = verdict["recomputed_steps"]!.AsArray().Count > 0;
        Assert.True(run.Pace.HasOtherBits || !hasOtherBits, "An exact recomputation gave other bits.");
        Assert.True(
            (bool)verdict["identical"]! || hasOtherBits,
            $"The weights differ, and the journal does not say why. {verify.Errors}"
        );
    }

    private static IEnumerable<IEnumerable<RolloutProgressed>> EpisodesOf(PlainJournal journal) =>
        journal.Streams.SelectMany(stream =>
            stream.OfType<RolloutsProgressed>().SelectMany(news => news.Rollouts).GroupBy(progress => progress.Sample)
        );

    private static IEnumerable<RolloutProgressed> ProgressOf(PlainJournal journal, StepApplied step) =>
        (step.Plan.Drawn?.Slots ?? Enumerable.Range(0, step.Groups.Count))
            .SelectMany(slot => journal.Streams[$"{step.Plan.Branch}-train-{step.Plan.Step}-{slot}"])
            .OfType<RolloutsProgressed>()
            .SelectMany(news => news.Rollouts);

    /// <summary>
    /// The journal has no hash of the initial weights, so those are the ones that wrote its first turn.
    /// </summary>
    private void EachTrainedTurnCameFromTheWeightsItNames(PlainJournal journal)
    {
        var hashes = journal.Steps.ToDictionary(step => step.Plan.Step, step => journal.HashesOf(step.Plan.Step));
        var first = journal
            .Steps.Take(1)
            .SelectMany(step => ProgressOf(journal, step))
            .SelectMany(progress => progress.Segments)
            .Where(segment => segment.Kind == SegmentKind.Generated);
        var initial = first.Take(1).SelectMany(turn => run.Ledger.AuthorsOf(turn.LogProbabilities));
        hashes[0] = [.. initial.Where(hash => hash != TurnLedger.Foreign)];
        foreach (var step in journal.Steps)
        {
            var segments = ProgressOf(journal, step).SelectMany(progress => progress.Segments);
            foreach (var turn in segments.Where(segment => segment.Kind == SegmentKind.Generated))
            {
                var authors = run.Ledger.AuthorsOf(turn.LogProbabilities).ToList();
                Assert.True(
                    turn.WeightsVersion < step.Plan.Step && authors.Intersect(hashes[turn.WeightsVersion]).Any(),
                    $"A turn of step {step.Plan.Step} names version {turn.WeightsVersion}, but came from {string.Join(" or ", authors.Distinct())}."
                );
            }
        }
    }

    private void EachRewardIsTheServers(PlainJournal journal)
    {
        var results = journal.Steps.SelectMany(step => ProgressOf(journal, step)).Select(progress => progress.Result);
        foreach (var result in results.Where(result => result is not null && run.Arrangement.CallsOutside))
            Assert.Equal(SimulatedServices.RewardFor(result.Answer), result.Reward);
    }

    private static void EachStepIsAppliedOnceAndWhole(PlainJournal journal)
    {
        Assert.Equal(Enumerable.Range(1, journal.Steps.Count), journal.Steps.Select(step => step.Plan.Step));
        Assert.All(journal.Steps.SelectMany(step => step.Groups), group => Assert.Equal([0, 1], group.Samples));
    }

    private static void EachTurnIsJournaledOnce(PlainJournal journal)
    {
        foreach (var stream in journal.Streams)
        {
            foreach (
                var episode in stream
                    .OfType<RolloutsProgressed>()
                    .SelectMany(news => news.Rollouts)
                    .GroupBy(progress => progress.Sample)
            )
            {
                var (segments, hasEnded) = (0, false);
                foreach (var progress in episode)
                {
                    Assert.True(
                        progress.Position == segments && !hasEnded,
                        $"{stream.Key}, sample {episode.Key}: "
                            + $"segment {progress.Position} was journaled after {segments} others."
                    );
                    (segments, hasEnded) = (
                        (progress.Restarts ? 0 : segments) + progress.Segments.Count,
                        progress.Result is not null
                    );
                }
            }
        }
    }

    /// <summary>
    /// A change holds from the step that the operator was told; after a rollback, from its first step at the latest.
    /// </summary>
    private static void EachStepHasTheMethodThatWasSet(PlainJournal journal)
    {
        foreach (var plan in journal.Steps.Select(step => step.Plan))
        {
            var changes = new List<(int From, SettingsChanged Change)> { (0, new() { Recipe = true }) };
            foreach (
                var journaled in journal
                    .Streams["run"]
                    .TakeWhile(journaled => (journaled as RolledBack)?.Branch != plan.Branch + 1)
            )
            {
                if (journaled is SettingsChanged change)
                    changes.Add((change.FromStep, change));
                else if (journaled is RolledBack rollback)
                    changes = changes.ConvertAll(earlier =>
                        (Math.Min(earlier.From, rollback.Step + 1), earlier.Change)
                    );
            }
            var inForce = changes.Where(change => change.From <= plan.Step).Select(change => change.Change).ToList();
            var method = inForce.Last(change => change.Recipe || change.OneSided is not null);
            Assert.Equal((plan.Step, method.OneSided), (plan.Step, plan.OneSided));

            // The recommended method's α falls, by a schedule that has its own tests.
            var latest = inForce[^1];
            if (latest.HasAlphaHold)
                Assert.InRange(plan.Alpha, 0, latest.Alpha);
            else
                Assert.Equal((plan.Step, latest.Recipe ? FirstAlpha : latest.Alpha), (plan.Step, plan.Alpha));
        }
    }
}
