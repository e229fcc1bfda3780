using System.Diagnostics;
using System.Text.RegularExpressions;
using Strata.Actors.Wire;
using Xunit.Sdk;

namespace Strata.Tests.Simulation;

/// <summary>
/// One run under sequences of faults. Each sequence strikes while a step is held open; then everything is mended, the
/// run must go on, and it is audited. The seed decides the arrangement and the faults. Threads and sockets are real, so
/// it does not decide every interleaving.
/// </summary>
internal sealed partial class Simulation : IAsyncDisposable
{
    private static readonly TimeSpan Patience = TimeSpan.FromSeconds(150);
    private static readonly TimeSpan FolderPatience = TimeSpan.FromSeconds(45);
    private readonly int seed;
    private readonly Random random;
    private readonly SimulatedRun run;
    private readonly Faults faults;
    private readonly FolderAudit folderAudit;
    private readonly List<string> story = [];
    private readonly List<(int Sequence, int Branch, int Step)> struck = [];
    private PlainJournal? journal;
    private int sequences;

    public Simulation(int seed, Postgres database)
    {
        this.seed = seed;
        random = new Random(seed);
        var arrangement = Arrangement.All[seed % Arrangement.All.Count];
        var (staleness, checkpointEvery) = (random.Next(2) * random.Next(1, 3), random.Next(2, 5));
        run = new SimulatedRun(arrangement, database, staleness, checkpointEvery) { Ended = CheckEnd };
        faults = new Faults(run, random);
        folderAudit = new FolderAudit(run, faults.DamagedCheckpoints);
        Title = $"seed {seed}: {arrangement.Name}, staleness {staleness}, a checkpoint every {checkpointEvery} steps";
    }

    public string Title { get; }

    public string LogPath => run.LogPath;

    public int Faults => struck.Count;

    /// <summary>The faults that struck in the same step as another, with nothing mended between them.</summary>
    public int Overlapping => struck.GroupBy(place => place).Where(same => same.Count() > 1).Sum(same => same.Count());

    /// <summary>Inflicts these in place of any others, and mends and audits after each.</summary>
    public Task RunAsync(List<Fault> chosen)
    {
        faults.Openings.Clear();
        chosen.ForEach(fault => faults.Openings.Enqueue([fault]));
        return RunAsync(chosen.Count);
    }

    public async Task RunAsync(int faultsWanted)
    {
        try
        {
            await faults.Outside.MendAsync();
            await GoOnAsync(steps: 3);
            for (; Faults < faultsWanted; sequences++)
            {
                await StrikeAsync();
                await MendAsync();
                await AuditAsync();
            }
            await FinishAsync();
        }
        catch (Exception failure)
        {
            run.KeepsFiles = true;
            throw new XunitException(
                $"{Title}. To repeat it: STRATA_SIMULATION_SEED={seed}. Every process's log is in {run.LogPath}.\n"
                    + $"{string.Join('\n', story)}\n{failure.Message}",
                failure
            );
        }
    }

    public async ValueTask DisposeAsync()
    {
        await run.DisposeAsync();
        if (!run.Database.IsRunning)
            run.Database.Start();
    }

    private PlainJournal? Look()
    {
        journal = PlainJournal.TryRead(run, withPrompts: false) ?? journal;
        run.Pace.StepsTaken = journal?.Steps.Count ?? 0;
        return journal;
    }

    private void Tell(string line)
    {
        story.Add(line);
        run.Log($"=== {line}");
    }

    private async Task StrikeAsync()
    {
        var (sequence, holdsUpdate) = faults.DrawSequence();
        var pauses = sequence.ConvertAll(_ => random.Next(3) == 0 ? 0 : random.Next(1200));
        if (holdsUpdate)
        {
            run.Pace.HoldsUpdates = true;
            await UntilAsync("an update begins", () =>
            {
                run.Pace.OpenVersion = Look()!.Steps.Count + 1;
                return run.Pace.IsHoldingAnUpdate;
            });
        }
        Tell($"With {(holdsUpdate ? "the update" : "the sampling")} of step {Look()!.Steps.Count + 1} held open:");
        foreach (var (fault, pause) in sequence.Zip(pauses))
        {
            var before = Look()!;
            if (await faults.InflictAsync(fault, before.Steps.Count) is not { } done)
                continue;
            struck.Add((sequences, before.Branch, before.Steps.Count));
            Tell($"  {done}");
            await Task.Delay(pause);
        }
    }

    /// <summary>A frozen process is woken only after the run has gone on without it, wherever the run can.</summary>
    private async Task MendAsync()
    {
        if (!run.Database.IsRunning)
            run.Database.Start();
        run.Pace.HoldsUpdates = false;
        await faults.Outside.MendAsync();
        var frozen = run.Running().FindAll(name => run[name].IsFrozen);
        if (frozen.Count > 0 && CanGoOnWithout(frozen))
            await GoOnAsync(steps: run.CheckpointEvery, patience: TimeSpan.FromSeconds(15));
        foreach (var name in frozen)
        {
            Tell($"  {name} wakes");
            run[name].Thaw();
        }
        await Task.Delay(frozen.Count > 0 ? 1500 : 0);
        await UntilAsync("every command is answered", () => faults.Commands.TrueForAll(command => command.IsCompleted));
        await UntilAsync("every signalled process ends", () => !run.Running().Exists(name => run[name].WasSignalled));
        // What a woken process has done to the checkpoints would be covered up by the next ones. A run that is
        // ahead of its database does not know that yet, so its folder is audited only after it has gone on.
        if (frozen.Count > 0 && !run.HasGoneBack)
            await AuditFolderAsync();
        await GoOnAsync(steps: 2);
    }

    private bool CanGoOnWithout(List<string> frozen)
    {
        int Count(IEnumerable<string> names, string role) => names.Count(name => run.Has(name, role));
        var awake = run.Regulars.Except(frozen).ToList();
        return Count(awake, "learner") > 0
            && Count(awake, "rollout") > 0
            && 2 * Count(awake, "coordinator") > Count(run.Regulars, "coordinator");
    }

    /// <param name="patience">If given, it is no failure for the run not to get there.</param>
    private async Task GoOnAsync(int steps, TimeSpan? patience = null)
    {
        var clock = Stopwatch.StartNew();
        var goal = (Look()?.Steps.Count ?? 0) + steps;
        await UntilAsync($"step {goal} is done", () =>
        {
            // A run that is ahead of its database finds that out when it ends its step, so it must be let end it.
            var logged = run.HasGoneBack ? StrataCli.StepsDone(run.Folder) : 0;
            var now = Look();
            run.Pace.OpenVersion = logged > now?.Steps.Count ? Math.Max(goal, logged + 2) : goal;
            return (now is { HasLearnerFollowed: true } && now.Steps.Count >= goal) || clock.Elapsed > patience;
        });
    }

    private async Task AuditAsync()
    {
        PlainJournal? whole = null;
        await UntilAsync("the journal can be read", () =>
            (whole = PlainJournal.TryRead(run, withPrompts: true)) is not null
        );
        await new JournalAudit(run).CheckAsync(whole!);
        foreach (var answer in faults.Commands.Select(command => command.Result))
            Assert.DoesNotContain("   at ", answer.Errors);
        faults.Commands.Clear();
        await AuditFolderAsync();
    }

    /// <summary>
    /// The folder follows the journal, so it is given time. No step is taken meanwhile, so nothing is covered up.
    /// </summary>
    private async Task AuditFolderAsync()
    {
        for (var clock = Stopwatch.StartNew(); ; await Task.Delay(300))
        {
            Supervise();
            try
            {
                var status = await run.StatusAsync();
                Assert.Equal("running", (string?)status?["state"]);
                folderAudit.Check(Look()!, status!);
                return;
            }
            catch (Exception early)
                when (early is XunitException or IOException or InvalidDataException && clock.Elapsed < FolderPatience)
            {
                run.Log($"=== Not yet: {early.Message}");
                // An evaluation that is held open would keep the run from finishing, and so from being given more
                // steps.
                if (Look()!.Steps.Count >= run.Steps)
                    run.Pace.OpenVersion = Math.Max(run.Pace.OpenVersion, run.Steps + 1);
            }
        }
    }

    private async Task FinishAsync()
    {
        run.Pace.OpenVersion = int.MaxValue;
        var steps = run.Steps;
        await UntilAsync("the run finishes", () =>
        {
            run.Pace.OpenVersion = run.Steps > steps ? 0 : int.MaxValue;
            return run.Steps > steps;
        });
        await new JournalAudit(run).CheckAsync(PlainJournal.TryRead(run, withPrompts: true)!);
    }

    private void CheckEnd(string name, SimulatedProcess process)
    {
        var code = process.Exit.GetAwaiter().GetResult();
        run.Log($"=== {name} ended with {code}");
        if (process.WasKilled)
            return;
        Assert.True(
            process.TimeToStop.TotalSeconds < SimulatedRun.StopSeconds,
            $"{name} took {process.TimeToStop} to stop."
        );
        var isExpected =
            code == 0
            || (code == 1 && process.WasSignalled)
            || (code == 2 && PassingObstacle().IsMatch(process.Errors))
            || (
                code == 2 && (run.Services is not null || run.Servers.Count > 0) && ServerAway().IsMatch(process.Errors)
            )
            || (run.Arrangement.TrainsAdapters && process.Errors.Contains("holds the weights of another run"))
            || (code == 2 && run.Code is not null && KilledWhileLoading().IsMatch(process.Errors))
            || run.AsksToTakeOver(process);
        Assert.True(isExpected && !process.Errors.Contains("   at "), $"{name} ended with {code}:\n{process.Errors}");

        if (SimulatedRun.HasFinished(process) && Look() is { } now)
        {
            var result = now.Streams["run"].OfType<RunFinished>().Last().WeightsSha256;
            Assert.Equal(result, FolderAudit.HashOfWeights(Path.Combine(run.Folder, "model")));
            Assert.Contains(result, process.Output);
            Assert.Contains("\"state\":\"finished\"", File.ReadAllText(Path.Combine(run.Folder, "report.html")));
            Assert.Equal(
                Enumerable.Range(1, run.Steps),
                StrataCli.Metrics(run.Folder).Select(line => (int)line["step"]!)
            );
        }
    }

    private void Supervise()
    {
        foreach (var name in run.Regulars)
            run.StartUnlessRunning(name);
    }

    private async Task UntilAsync(string what, Func<bool> condition)
    {
        for (var clock = Stopwatch.StartNew(); ; await Task.Delay(100))
        {
            Supervise();
            if (condition())
                return;
            Assert.True(clock.Elapsed < Patience, $"After {Patience.TotalSeconds} s it is still not so that {what}.");
        }
    }

    [GeneratedRegex("cannot open the journal|the run is still going|another process is running")]
    private static partial Regex PassingObstacle();

    /// <summary>A run does not begin while a server that it needs is down.</summary>
    [GeneratedRegex("Start the (retrieval )?server|The reward was being tried")]
    private static partial Regex ServerAway();

    /// <summary>Nor does it begin if the user's file cannot be loaded. Later on, that is an outage and a warning.</summary>
    [GeneratedRegex(@"\A[^\n]*Loading \S+ lost its Python process\.\s*\z")]
    private static partial Regex KilledWhileLoading();
}
