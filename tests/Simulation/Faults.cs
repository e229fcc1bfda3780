namespace Strata.Tests.Simulation;

internal enum Fault
{
    Join,
    Leave,
    Kill,
    KillCoordinator,
    Freeze,
    FreezeLearner,
    Restart,
    DatabaseOutage,
    Rollback,
    Set,
    Stop,
    OtherBits,
    ServerBusy,
    ServerFreeze,
    ServerRestart,
    ServerOtherWeights,
    ServiceOutage,
    WorkersDie,
    DatabaseGoesBack,
    StrayHandOver,
}

/// <summary>
/// Draws faults, and inflicts them. None is waited for, so each lands while the last is still being dealt with.
/// </summary>
internal sealed class Faults(SimulatedRun run, Random random)
{
    private static readonly Fault[] OfOneProcess =
    [
        Fault.KillCoordinator,
        Fault.Restart,
        Fault.Rollback,
        Fault.Set,
        Fault.Stop,
        Fault.OtherBits,
    ];

    /// <summary>What tends to hurt most after each fault. It is drawn as often as all the others together.</summary>
    private static readonly Dictionary<Fault, Fault[]> Sequels = new()
    {
        [Fault.Join] = [Fault.Leave],
        [Fault.Leave] = [Fault.KillCoordinator, Fault.DatabaseOutage],
        [Fault.FreezeLearner] = [Fault.Rollback],
        [Fault.Rollback] = [Fault.Stop, Fault.Kill],
        [Fault.OtherBits] = [Fault.Stop, Fault.DatabaseOutage],
        [Fault.KillCoordinator] = [Fault.Restart, Fault.Set],
        [Fault.ServerBusy] = [Fault.ServerRestart],
        [Fault.ServerFreeze] = [Fault.Stop, Fault.ServerBusy],
        [Fault.ServerOtherWeights] = [Fault.Restart],
        [Fault.WorkersDie] = [Fault.ServiceOutage, Fault.Kill],
        [Fault.DatabaseGoesBack] = [Fault.Kill, Fault.Restart],
    };

    private static readonly string[] SingletonManagers =
    [
        "/user/learner",
        "/system/sharding/promptsCoordinator",
        "/user/stratifier",
        "/user/run",
    ];

    private int strayHandOvers;

    /// <summary>Sequences that are known to have damaged a run. Their arrangements begin with them.</summary>
    public Queue<List<Fault>> Openings { get; } =
        new(
            run.Arrangement switch
            {
                { Name: "a role each" } =>
                [
                    [Fault.Join, Fault.Leave, Fault.KillCoordinator],
                    [Fault.FreezeLearner, Fault.Rollback],
                ],
                { TrainsAdapters: true } =>
                [
                    [Fault.ServerOtherWeights, Fault.Restart],
                ],
                { HasServers: true } =>
                [
                    [Fault.ServerBusy, Fault.ServerBusy, Fault.ServerBusy],
                ],
                { DatabaseGoesBack: true } =>
                [
                    [Fault.DatabaseGoesBack, Fault.Set],
                ],
                { HasTool: true } or { HasAgent: true } =>
                [
                    [Fault.ServiceOutage, Fault.WorkersDie],
                    [Fault.WorkersDie, Fault.Kill],
                ],
                _ => (List<Fault>[])[],
            }
        );

    public OutsideFaults Outside { get; } = new(run);

    /// <summary>Operators' commands that have yet to be answered.</summary>
    public List<Task<CliResult>> Commands { get; } = [];

    public HashSet<string> DamagedCheckpoints { get; } = [];

    /// <returns>The faults, and whether they strike during an update, as against during sampling.</returns>
    public (List<Fault> Faults, bool InUpdate) DrawSequence()
    {
        if (Openings.TryDequeue(out var opening))
            return (opening, InUpdate: false);
        var kinds = Kinds();
        // What is special about an arrangement is in every second sequence at the least.
        var special = OutsideFaults.Of(run.Arrangement).ToList();
        List<Fault> sequence = [Pick(special.Count > 0 && random.Next(2) == 0 ? special : kinds)];
        for (var length = random.Next(2, 6); sequence.Count < length; )
        {
            var sequels = Sequels.GetValueOrDefault(sequence[^1], []).Intersect(kinds).ToList();
            sequence.Add(sequels.Count > 0 && random.Next(2) == 0 ? Pick(sequels) : Pick(kinds));
        }
        return (sequence, InUpdate: random.Next(3) == 0);
    }

    /// <param name="step">How many steps are done.</param>
    /// <returns>What was done; null if the fault had nothing to strike.</returns>
    public async Task<string?> InflictAsync(Fault fault, int step)
    {
        // The same number of draws whatever is running, so that a seed always gives the same sequences.
        var dice = new Random(random.Next());
        string? Any(string role = "") => run.Running(role) is [_, ..] names ? names[dice.Next(names.Count)] : null;
        return fault switch
        {
            Fault.Join => await JoinAsync(),
            Fault.Leave => await LeaveAsync(run.Running().Contains(Arrangement.Visitor) ? Arrangement.Visitor : Any()),
            Fault.Kill => await KillAsync(Any()),
            Fault.KillCoordinator => await KillAsync(Any("coordinator")),
            Fault.Freeze => Freeze(Any()),
            Fault.FreezeLearner => Freeze(run.Running("learner").MaxBy(name => run[name].LastLearned)),
            Fault.Restart => await RestartAsync(run.Regulars.ElementAt(dice.Next(run.Regulars.Count()))),
            Fault.DatabaseOutage => ToggleDatabase(),
            Fault.Rollback => step == 0 ? null : Command($"run rollback --step {Math.Max(0, step - dice.Next(1, 8))}"),
            Fault.Set => Command(ChangeOf(dice.Next(100))),
            Fault.Stop => await StopAsync(dice),
            Fault.OtherBits => await RecomputeWithOtherBitsAsync(damagesCheckpoint: dice.Next(3) == 0),
            Fault.StrayHandOver => AskForHandOver(SingletonManagers[strayHandOvers++ % SingletonManagers.Length]),
            _ => await Outside.InflictAsync(fault, dice),
        };
    }

    private static string ChangeOf(int roll) =>
        (roll % 4) switch
        {
            0 => "run set --method recommended",
            1 => "run set --method recipe",
            _ => $"run set --alpha {roll / 100.0}",
        };

    private List<Fault> Kinds()
    {
        var arrangement = run.Arrangement;
        var usual = arrangement.IsCluster
            ? Enum.GetValues<Fault>().Where(fault => fault <= Fault.OtherBits)
            : OfOneProcess;
        // Other bits are made by changing one rank's weights, which the others would not follow.
        return
        [
            .. usual.Where(fault => fault != Fault.OtherBits || !arrangement.HasSeveralRanks),
            .. OutsideFaults.Of(arrangement),
        ];
    }

    private T Pick<T>(List<T> choices) => choices[random.Next(choices.Count)];

    /// <summary>It stays for long enough to be given prompts, and to write turns of them.</summary>
    private async Task<string?> JoinAsync()
    {
        if (run.Running().Contains(Arrangement.Visitor))
            return null;
        run.StartUnlessRunning(Arrangement.Visitor);
        await Task.Delay(TimeSpan.FromSeconds(3.5));
        return "a rollout node joins";
    }

    private async Task<string?> LeaveAsync(string? name)
    {
        if (name is null)
            return null;
        run[name].Terminate();
        await Task.WhenAny(run[name].Exit, Task.Delay(TimeSpan.FromSeconds(2)));
        await Task.Delay(TimeSpan.FromSeconds(name == Arrangement.Visitor ? 1.5 : 0));
        return $"{name} gets SIGTERM";
    }

    private async Task<string?> KillAsync(string? name)
    {
        if (name is null)
            return null;
        await run[name].KillAsync();
        return $"{name} is killed";
    }

    private string? Freeze(string? name)
    {
        if (name is null || run[name].IsFrozen || run[name].WasSignalled)
            return null;
        run[name].Freeze();
        return $"{name} freezes";
    }

    private async Task<string> RestartAsync(string name)
    {
        await run[name].KillAsync();
        run.StartUnlessRunning(name);
        return $"{name} is restarted";
    }

    /// <summary>Only the node that has the singleton heeds it.</summary>
    private string AskForHandOver(string manager)
    {
        run.Running().ForEach(name => run[name].AskForHandOver(manager));
        return $"a node of an earlier cluster asks {manager} to hand over";
    }

    private string ToggleDatabase()
    {
        if (run.Database.IsRunning)
        {
            run.Database.Crash();
            return "the database crashes";
        }
        run.Database.Start();
        run.Database.Crash();
        return "the database comes back, and crashes again";
    }

    private string? Command(string command)
    {
        if (run.Running("coordinator").Count == 0)
            return null;
        Commands.Add(Task.Run(() => run.AdminAsync(command)));
        return command;
    }

    private async Task<string?> StopAsync(Random dice)
    {
        if (dice.Next(4) == 0)
            return Command("run stop");
        var names = run.Running().OrderBy(_ => dice.Next()).ToList();
        foreach (var name in names)
        {
            run[name].Terminate();
            await Task.Delay(dice.Next(300));
        }
        return names.Count == 0 ? null : $"SIGTERM goes to {string.Join(", ", names)}";
    }

    private async Task<string> RecomputeWithOtherBitsAsync(bool damagesCheckpoint)
    {
        run.Pace.HasOtherBits = true;
        var learners = run.Regulars.Where(name => run.Has(name, "learner")).ToList();
        await Task.WhenAll(learners.Select(name => run[name].KillAsync()));
        if (damagesCheckpoint && RunFolders.Checkpoints(run.Folder) is [.., var newest])
        {
            var weights = FolderAudit.WeightsFile(run, newest);
            await File.AppendAllTextAsync(weights, "damage");
            DamagedCheckpoints.Add(RunFolders.HashOfFile(weights));
        }
        learners.ForEach(run.StartUnlessRunning);
        return $"every learner is killed, and recomputes other bits{(damagesCheckpoint ? " past a damaged checkpoint" : "")}";
    }
}
