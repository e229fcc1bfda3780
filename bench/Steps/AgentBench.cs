using System.Diagnostics;
using System.Globalization;
using System.Text.Json;
using Strata.Actors.Learning;

namespace Strata.Bench.Steps;

/// <summary>
/// The tool demo through <c>examples/Agent</c>, against the built-in agent on the same seeds. Start it in the
/// repository's root, with a <c>python3</c> that has <c>openai</c>.
/// </summary>
internal sealed class AgentBench(Bench bench)
{
    private const int WarmUp = 5;
    private const int Steps = 20;
    private const int Episodes = 2048;

    /// <summary>The example, with each episode kept open after its last turn.</summary>
    private const string Lingering = """
        import time, agent

        def run(row, base_url, api_key):
            try:
                agent.run(row, base_url, api_key)
            finally:
                with open("played", "a") as played:
                    played.write(".")
            time.sleep(3600)
        """;

    private string searchUrl = "";
    private int runs;

    public static async Task RunAsync(Bench bench)
    {
        foreach (var file in Directory.GetFiles(Path.Combine("examples", "Agent"), "*.py"))
            File.Copy(file, bench.PathOf(Path.GetFileName(file)));
        var side = new AgentBench(bench);
        using var search = side.Start("serve-search --corpus demo:corpus.jsonl --listen 127.0.0.1:0");
        try
        {
            side.searchUrl = $"{JsonElement.Parse((await search.StandardOutput.ReadLineAsync())!).GetProperty("url")}";
            await side.CompareAsync();
        }
        finally
        {
            search.Kill();
        }
    }

    private async Task CompareAsync()
    {
        await RunAsync(
            "sft demo-tools --questions demo:tool-lessons.jsonl --out warm --steps 70 --set sft.batch=16 --set sft.learning-rate=3e-3"
        );
        var rounds = new List<(double, double)>();
        for (var round = 0; round < (bench.Rounds ?? 3); round++)
            rounds.Add((await RateAsync("--agent agent.py"), await RateAsync("--set episode.information-tokens=300")));
        bench.Report(rounds, "steps/s", "agent-step");
        bench.Report(Episodes / await GiBAsync(), baseline: Episodes / 4.0, "episodes/GiB", "agent-memory");
    }

    private async Task<double> RateAsync(string flags)
    {
        var run = $"run-{runs++}";
        await RunAsync($"train demo-tools --model warm --run {run} --steps {Steps} --set data.eval=[] {flags}");
        return 1 / StrataCommand.Metric(bench, run, StepMetrics.Seconds).Skip(WarmUp).Average();
    }

    /// <summary>What Strata and its workers have resident while all of a step's episodes are open.</summary>
    private async Task<double> GiBAsync()
    {
        await File.WriteAllTextAsync(bench.PathOf("lingering.py"), Lingering);
        using var train = Start(
            $"train demo-tools --model warm --run crowd --agent lingering.py --set data.eval=[] --set train.prompts={Episodes / 8} "
                + $"--set memory.max-episodes={Episodes}"
        );
        while (new FileInfo(bench.PathOf("played")) is not { Exists: true, Length: >= Episodes })
            await (train.HasExited ? throw new InvalidOperationException("The run failed.") : Task.Delay(500));
        var ids = Directory
            .GetDirectories($"/proc/{train.Id}/task")
            .SelectMany(task => File.ReadAllText($"{task}/children").Split(' ', StringSplitOptions.RemoveEmptyEntries))
            .Select(id => int.Parse(id, CultureInfo.InvariantCulture));
        var bytes = ids.Append(train.Id).Sum(id => Process.GetProcessById(id).WorkingSet64);
        train.Kill(entireProcessTree: true);
        await train.WaitForExitAsync();
        return bytes / (double)(1 << 30);
    }

    private Task<long> RunAsync(string command) => StrataCommand.RunAsync(bench, command, ("SEARCH_URL", searchUrl));

    private Process Start(string command) => StrataCommand.Start(bench, command, ("SEARCH_URL", searchUrl));
}
