using Strata.Actors.Learning;
using Strata.Actors.Replaying;
using Strata.Actors.Runs;
using Strata.Host.Inputs;
using Strata.Host.Running.Replaying;
using Strata.Host.Settings;
using Strata.Host.Settings.Components;
using Strata.Host.Terminal;

namespace Strata.Tests.Cluster;

/// <summary>
/// <c>replay --verify</c> on a live run, taking up each time where it left off. It finds a prompt that was skipped or
/// trained twice, and a turn that was sampled twice, since neither episode nor weights would then follow from the
/// journal.
/// </summary>
internal sealed class RunningAudit(LocalCluster cluster) : IDisposable
{
    private PolicyFold? fold;

    public async Task CatchUpAsync()
    {
        var silent = new TerminalOutput(TextWriter.Null, TextWriter.Null, json: false);
        using var stop = new StopSignal();
        var call = new Invocation(null!, silent, stop, new Extensions(), new Substitutes());
        var run = new SavedRun(
            cluster.Run,
            settings => settings.Assign("journal.url", cluster.Database.Url, "test"),
            call
        );
        var (settings, policy) = (run.Settings, run.InitialModel());
        fold ??= new PolicyFold(policy.Folder, TinyModels.Cpu, settings.LearningOn(TinyModels.Cpu));
        var schedule = new Schedule(
            policy.ReadQuestions(new([.. settings.Data.Questions.Select(InputPaths.Resolve)])),
            settings.Run
        );
        var history = await run.HistoryAsync();
        await foreach (
            var step in new Verifier(
                fold,
                policy.Agent,
                policy.Text,
                settings.Reward.InProcess,
                settings.Scoring,
                schedule
            ).VerifyAsync(history)
        )
            Assert.Null(step.Difference);
        Assert.Equal(history.Steps[^1].WeightsSha256, fold.Sha256);
        Assert.All(history.Steps.SelectMany(step => step.Groups), group =>
            Assert.Equal(Enumerable.Range(0, settings.Run.Samples), group.Samples)
        );
    }

    public void Dispose() => fold?.Dispose();
}
