using System.Text.Json.Nodes;
using Strata.Host.Inputs;

namespace Strata.Tests.Operations;

/// <summary>A real <c>train</c> process that goes on until it is told to stop.</summary>
internal sealed class LiveRun : IDisposable
{
    public const string Markup = "<script>window.hacked = 1</script><img src=x onerror='window.hacked = 1'>\u001b[2J";
    private readonly Scratch scratch = new();

    /// <param name="hostile">
    /// Whether every passage and source, and every other question, holds markup and a terminal escape code.
    /// </param>
    public LiveRun(bool hostile = false)
    {
        string Edited(string name, int rows, params string[] fields) =>
            scratch.Write(
                name,
                string.Join(
                    '\n',
                    File.ReadLines(DemoFiles.PathOf(name))
                        .Take(rows)
                        .Select(
                            (line, index) =>
                            {
                                var row = JsonNode.Parse(line)!;
                                foreach (
                                    var field in fields.Where(field =>
                                        hostile && (field != "question" || index % 2 == 0)
                                    )
                                )
                                    row[field] =
                                        field == "question" ? $"{Markup} {row[field]}" : $"{row[field]} {Markup}";
                                return row.ToJsonString();
                            }
                        )
                )
            );
        Command =
        [
            "train",
            "demo",
            "--run",
            Folder,
            "--steps",
            "100000",
            "--json",
            "--questions",
            Edited("train.jsonl", 500, "question"),
            "--eval",
            Edited("eval.jsonl", 12, "data_source"),
            "--corpus",
            Edited("corpus.jsonl", 5000, "contents"),
            .. (
                (string[])
                    ["train.prompts=4", "optimizer.warmup-ratio=0", "checkpoint.every=3", "eval.every=4", "threads=1"]
            ).SelectMany(change => new[] { "--set", change }),
        ];
        Process = new StrataProcess(Command);
    }

    public string[] Command { get; }

    public StrataProcess Process { get; }

    public Scratch Files => scratch;

    public string Folder => scratch["run"];

    public Uri Address => new(File.ReadAllText(Path.Combine(Folder, "address")));

    public Task StepsAsync(int count) => Process.UntilAsync(() => StrataCli.StepsDone(Folder) >= count);

    public Task<CliResult> AdminAsync(string command) =>
        StrataCli.RunAsync(["admin", "--run", Folder, .. command.Split(' ')]);

    public async Task<JsonNode> AdminJsonAsync(string command) => (await AdminAsync($"{command} --json")).Last;

    public void Dispose()
    {
        Process.Dispose();
        scratch.Dispose();
    }
}
