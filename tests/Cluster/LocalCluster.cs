using System.Diagnostics;
using System.Text.Json.Nodes;

namespace Strata.Tests.Cluster;

/// <summary>
/// A run on real processes and a real PostgreSQL. Each process has a name, and can be killed and started again under
/// it.
/// </summary>
internal sealed class LocalCluster : IDisposable
{
    public const string Train = "train";
    private readonly Dictionary<string, (string[] Command, string[]? Wrapper)> commands = [];
    private readonly Dictionary<string, StrataProcess> processes = [];

    public LocalCluster(string host = "127.0.0.1", int silenceSeconds = 3)
    {
        Seed = $"{host}:{Tools.FreePort()}";
        Common =
        [
            "--journal",
            Database.SocketUrl,
            "--set",
            "threads=1",
            "--set",
            $"cluster.silence-seconds={silenceSeconds}",
            "--set",
            "cluster.settling-seconds=0.5",
        ];
    }

    public Postgres Database { get; } = new();

    public Scratch Files { get; } = new();

    public string Seed { get; }

    /// <summary>Flags for every process that is added from now on.</summary>
    public List<string> Common { get; }

    public string Run => Files["run"];

    public int Steps => StrataCli.StepsDone(Run);

    public IEnumerable<string> Names => commands.Keys;

    public StrataProcess this[string name] => processes[name];

    public void AddTrain(int steps, string roles, string[]? more = null, string[]? wrapper = null) =>
        Add(
            Train,
            [.. StrataCli.SmallDemo(Run, steps), "--roles", roles, "--listen", Seed, .. Common, .. more ?? []],
            wrapper
        );

    public void AddNode(
        string name,
        string roles,
        string[]? more = null,
        string host = "127.0.0.1",
        string[]? wrapper = null,
        string? listen = null
    )
    {
        string[] place =
        [
            "--listen",
            listen ?? $"{host}:{Tools.FreePort()}",
            .. Common.Contains("--join") ? [] : new[] { "--join", Seed },
        ];
        Add(
            name,
            ["node", "--roles", roles, .. place, "--logs", Files[name], "--json", .. Common, .. more ?? []],
            wrapper
        );
    }

    public void Restart(params IEnumerable<string> names)
    {
        foreach (var name in names)
        {
            processes.GetValueOrDefault(name)?.Dispose();
            // The database then knows each connection by its process's name.
            string[] wrapper = [.. commands[name].Wrapper ?? [], "env", $"PGAPPNAME={name}"];
            processes[name] = new StrataProcess(commands[name].Command, wrapper);
        }
    }

    /// <summary>The events that a process has logged, in all its lives.</summary>
    public List<JsonNode> Log(string name, string containing)
    {
        var folder = name == Train ? Path.Combine(Run, "logs") : Files[name];
        return !Directory.Exists(folder)
            ? []
            :
            [
                .. Directory
                    .GetFiles(folder)
                    .SelectMany(File.ReadLines)
                    .Where(line => line.Contains(containing, StringComparison.Ordinal) && line.EndsWith('}'))
                    .Select(line => JsonNode.Parse(line)!),
            ];
    }

    public bool IsHosting(string name) =>
        this[name].Output.TrimEnd().Split('\n')[^1].Contains("hosting", StringComparison.Ordinal);

    public async Task UntilAsync(Func<bool> condition, int seconds = 180)
    {
        for (var clock = Stopwatch.StartNew(); !condition(); await Task.Delay(50))
        {
            if (clock.Elapsed.TotalSeconds > seconds)
                Assert.Fail(
                    $"It never happened.\n{string.Join('\n', processes.Select(process => $"--- {process.Key}\n{Tail(process.Value.Output)}\n{Tail(process.Value.Errors)}"))}"
                );
        }
    }

    /// <summary>Waits for more steps than can already be under way, whatever the staleness.</summary>
    public Task ProgressAsync()
    {
        var target = Steps + 5;
        return UntilAsync(() => Steps >= target);
    }

    /// <summary>
    /// Pauses the run while the test waits for something else. It would otherwise take hundreds of steps meanwhile, all
    /// of which have to be verified.
    /// </summary>
    public async Task WhilePausedAsync(Func<Task> work)
    {
        await CommandAsync("pause");
        await work();
        var paused = Steps;
        await CommandAsync("resume");
        await UntilAsync(() => Steps > paused);
    }

    /// <summary>Stops the run if it is still going, and checks its metrics and its journal.</summary>
    /// <param name="runReplay">Runs the command that verifies the journal, if this process's CPU will not do.</param>
    public async Task AuditAsync(Func<string[], Task<CliResult>>? runReplay = null)
    {
        if (!this[Train].HasExited)
            this[Train].Signal("INT");
        await this[Train].ExitAsync();
        Assert.Equal(Enumerable.Range(1, Steps), StrataCli.Metrics(Run).Select(line => (int)line["step"]!));
        Assert.All(StrataCli.Metrics(Run), line => Assert.Equal(0, (int)line["env/failed_episodes"]!));
        string[] replay = ["replay", Run, "--verify", "--journal", Database.Url, "--json"];
        var verified = await (runReplay?.Invoke(replay) ?? StrataCli.RunAsync(replay));
        Assert.True((bool)verified.Last["identical"]! && (int)verified.Last["steps"]! >= Steps);
        Assert.DoesNotContain("warning", verified.Errors);
    }

    public void Dispose()
    {
        foreach (var process in processes.Values)
            process.Dispose();
        Database.Dispose();
        if (Environment.GetEnvironmentVariable("STRATA_KEEP_FILES") is null)
            Files.Dispose();
    }

    private static string Tail(string text) =>
        string.Join('\n', text.TrimEnd().Split('\n').TakeLast(4).Select(line => line[..Math.Min(line.Length, 200)]));

    private async Task CommandAsync(string command) =>
        (await StrataCli.RunAsync("admin", "--run", Run, "--journal", Database.Url, "run", command)).Succeeded();

    private void Add(string name, string[] command, string[]? wrapper)
    {
        commands[name] = (command, wrapper);
        Restart(name);
    }
}
