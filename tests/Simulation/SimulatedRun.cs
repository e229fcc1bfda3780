using System.Diagnostics;
using System.Text.Json.Nodes;
using Strata.Model.Files;

namespace Strata.Tests.Simulation;

/// <summary>A run's files, database and processes, and a supervisor that starts again whichever has ended.</summary>
internal sealed class SimulatedRun : IAsyncDisposable
{
    public const string Train = "train";
    public const int StepsAtATime = 14;
    public const int StopSeconds = 60;

    private readonly Scratch scratch = new();
    private readonly Stopwatch clock = Stopwatch.StartNew();
    private readonly Dictionary<string, string> roles;
    private readonly Dictionary<string, string> addresses;
    private readonly Dictionary<string, SimulatedProcess> processes = [];
    private readonly string[] inputs;
    private readonly TextWriter log;

    public SimulatedRun(Arrangement arrangement, Postgres database, int staleness, int checkpointEvery)
    {
        Arrangement = arrangement;
        Database = database;
        CheckpointEvery = checkpointEvery;
        log = TextWriter.Synchronized(new StreamWriter(LogPath) { AutoFlush = true });
        roles = arrangement
            .Nodes.Prepend((Train, arrangement.TrainRoles))
            .Append((Arrangement.Visitor, "rollout"))
            .ToDictionary();
        addresses = roles.Keys.ToDictionary(name => name, _ => $"127.0.0.1:{Tools.FreePort()}");

        string Questions(int count) =>
            string.Concat(
                Enumerable.Range(0, count).Select(index => $$"""{"question": "{{index}}?", "answer": "right"}""" + "\n")
            );
        string[] settings =
        [
            "model.random-weights=true",
            "train.prompts=4",
            "train.samples=2",
            $"train.staleness={staleness}",
            $"episode.max-turns={ScriptedTurns.MaxTurns}",
            "episode.turn-tokens=24",
            "episode.information-tokens=16",
            "episode.sequence-tokens=1024",
            "eval.every=5",
            $"learner.nodes={arrangement.LearnerNodes}",
            $"lora.rank={(arrangement.TrainsAdapters ? 2 : 0)}",
            "lora.merge=false",
            $"memory.shard-by-layer={(arrangement.ShardsByLayer ? "true" : "auto")}",
            $"checkpoint.every={checkpointEvery}",
            $"checkpoint.stop-seconds={StopSeconds}",
        ];
        var model = TinyModels.Smallest(scratch);
        Services = arrangement.CallsOutside ? new SimulatedServices() : null;
        Code =
            arrangement.HasTool ? new SimulatedTool(scratch, model, Services!.Url)
            : arrangement.HasAgent ? new SimulatedAgent(scratch, model)
            : arrangement.HasCredit ? new SimulatedCredit(scratch)
            : null;
        Servers =
        [
            .. ((bool[])[true, false])
                .Where(_ => arrangement.HasServers)
                .Select(keepsVersion => new SimulatedServer(
                    ModelFolder.Open(model, randomSeed: 1),
                    keepsVersion,
                    Pace,
                    Ledger
                )),
        ];
        inputs =
        [
            "--model",
            model,
            "--questions",
            scratch.Write("train.jsonl", Questions(23)),
            "--eval",
            scratch.Write("eval.jsonl", Questions(2).Replace("?", " again?")),
            .. OutsideFlags(),
            .. StrataCli.Set([.. settings, .. Code?.Settings ?? []]),
        ];
    }

    public Arrangement Arrangement { get; }

    public Postgres Database { get; }

    public Pace Pace { get; } = new();

    public TurnLedger Ledger { get; } = new();

    public IReadOnlyList<SimulatedServer> Servers { get; }

    public SimulatedServices? Services { get; }

    public SimulatedCode? Code { get; }

    /// <summary>
    /// Whether the database has ever lost events. Only then may a process ask for <c>--take-over</c>.
    /// </summary>
    public bool HasGoneBack { get; set; }

    /// <summary>Null until the run has been started.</summary>
    public string? Id =>
        field ??= File.Exists(scratch["run/run.hocon"])
            ? File.ReadLines(scratch["run/run.hocon"])
                .Single(line => line.StartsWith("run.id", StringComparison.Ordinal))
                .Split('"')[1]
            : null;

    public int CheckpointEvery { get; }

    public int Steps { get; private set; } = StepsAtATime;

    public string Folder => scratch["run"];

    public string LogPath => scratch["simulation.log"];

    public bool KeepsFiles { get; set; }

    /// <summary>Told each process that ends, before it is started again.</summary>
    public Action<string, SimulatedProcess>? Ended { get; set; }

    public string[] JournalFlags => Arrangement.UsesPostgres ? ["--journal", Database.Url] : [];

    public IEnumerable<string> Regulars => roles.Keys.Where(name => name != Arrangement.Visitor);

    public SimulatedProcess this[string name] => processes[name];

    public List<string> Running(string role = "") =>
        [
            .. processes
                .Where(process => process.Value.IsRunning && roles[process.Key].Contains(role))
                .Select(process => process.Key),
        ];

    public bool Has(string name, string role) => roles[name].Contains(role);

    public void Log(string line) => log.WriteLine($"{clock.Elapsed.TotalSeconds, 8:0.00} {line}");

    public void StartUnlessRunning(string name)
    {
        var takesOver = false;
        if (processes.GetValueOrDefault(name) is { } earlier)
        {
            if (!earlier.Exit.IsCompleted)
                return;
            Ended?.Invoke(name, earlier);
            if (HasFinished(earlier))
                Steps += StepsAtATime;
            takesOver = name == Train && AsksToTakeOver(earlier);
            earlier.Dispose();
        }
        processes[name] = new SimulatedProcess(
            [.. CommandOf(name), .. takesOver ? (string[])["--take-over"] : []],
            Pace,
            Ledger,
            line => Log($"{name}: {line}")
        );
    }

    /// <summary>The supervisor then does as it says.</summary>
    public bool AsksToTakeOver(SimulatedProcess process) =>
        HasGoneBack && process.Errors.Contains("--take-over", StringComparison.Ordinal);

    public static bool HasFinished(SimulatedProcess process) =>
        process.Output.Contains("\"state\":\"finished\"", StringComparison.Ordinal);

    public Task<CliResult> AdminAsync(string command) =>
        StrataCli.RunAsync(["admin", "--run", Folder, "--json", .. JournalFlags, .. command.Split(' ')]);

    /// <returns>Null if no coordinator answers.</returns>
    public async Task<JsonNode?> StatusAsync() =>
        await AdminAsync("run status") is { ExitCode: 0 } status ? status.Last : null;

    public async ValueTask DisposeAsync()
    {
        await Task.WhenAll(processes.Values.Select(process => process.KillAsync()));
        foreach (var process in processes.Values)
            process.Dispose();
        foreach (var server in Servers.Append<FaultyServer?>(Services).OfType<FaultyServer>())
            await server.DisposeAsync();
        Npgsql.NpgsqlConnection.ClearAllPools();
        if (!KeepsFiles)
            scratch.Dispose();
    }

    private string[] OutsideFlags()
    {
        string[] search = Services is null
            ? ["--corpus", scratch.Write("corpus.jsonl", """{"id": "0", "contents": "T\ntown"}""")]
            : ["--retriever", Services.Url, "--reward", $"{Services.Url}/reward", "--set", "search.cache-size=0"];
        return Servers.Count == 0
            ? search
            :
            [
                .. search,
                "--set",
                "generator.silence-seconds=2",
                "--generator",
                .. Servers.Select(server => $"{server.Url}/v1"),
            ];
    }

    private string[] CommandOf(string name)
    {
        string[] command =
            name == Train ? ["train", "demo", "--run", Folder, "--steps", $"{Steps}", .. inputs] : ["node"];
        string[] common = [.. Code?.Flags ?? [], "--json", "--set", "threads=1", "--devices", Arrangement.Devices];
        if (!Arrangement.IsCluster)
            return [.. command, .. common, .. JournalFlags];
        var seeds = roles.Keys.Where(other => Has(other, "coordinator")).Select(other => addresses[other]);
        return
        [
            .. command,
            .. common,
            "--roles",
            roles[name],
            "--listen",
            addresses[name],
            "--join",
            string.Join(',', seeds),
            // The name gives each process a pool of connections of its own.
            "--journal",
            $"{Database.Url}?application_name={name}",
            "--set",
            "cluster.silence-seconds=1.5",
            "--set",
            "cluster.settling-seconds=0.5",
        ];
    }
}
