using System.Text.Json;
using Strata.Actors.Learning;
using Strata.Host;
using Strata.Host.Commands;
using Strata.Host.Terminal;

namespace Strata.Bench.Steps;

/// <summary>
/// The demo with exact match written in Python, against the built-in reward. Both leave out the first steps,
/// in which .NET is still compiling.
/// </summary>
internal static class PythonRewardBench
{
    private const int WarmUp = 5;
    private const int Steps = 20;

    private const string ExactMatch = """
        import re, string

        def normal(text):
            text = text.lower().translate(str.maketrans("", "", string.punctuation))
            return re.sub(r"\b(a|an|the)\b", " ", text).split()

        def compute_score(data_source, solution_str, ground_truth, extra_info):
            found = re.findall(r"<answer>((?:(?!<answer>).)*?)</answer>", solution_str, re.DOTALL)
            return float(bool(found) and normal(found[-1]) in map(normal, ground_truth["target"]))
        """;

    public static async Task RunAsync(Bench bench)
    {
        var file = bench.PathOf("exact_match.py");
        await File.WriteAllTextAsync(file, ExactMatch);
        var rounds = new List<(double, double)>();
        for (var round = 0; round < (bench.Rounds ?? 5); round++)
        {
            string[] turns = round % 2 == 0 ? [file, "exact-match"] : ["exact-match", file];
            var runs = new Dictionary<string, List<JsonElement>>();
            foreach (var reward in turns)
                runs[reward] = await TrainAsync(bench.PathOf($"run-{round}-{runs.Count}"), reward);
            if (!Column(runs[file], StepMetrics.Reward).SequenceEqual(Column(runs[file], "critic/exact_match")))
                throw new InvalidOperationException("Python's rewards are not the exact match of the same episodes.");
            rounds.Add((RateOf(runs[file]), RateOf(runs["exact-match"])));
        }
        bench.Report(rounds, "steps/s");
    }

    private static async Task<List<JsonElement>> TrainAsync(string run, string reward)
    {
        using var stop = new StopSignal();
        string[] command =
        [
            "train",
            "demo",
            "--run",
            run,
            "--steps",
            $"{Steps}",
            "--reward",
            reward,
            "--set",
            "data.eval=[]",
        ];
        if (await Cli.RunAsync(command, new Surroundings(TextWriter.Null, TextWriter.Null, stop)) != 0)
            throw new InvalidOperationException("The demo failed. It needs python3 on the PATH.");
        return [.. File.ReadLines(Path.Combine(run, "metrics.jsonl")).Select(line => JsonElement.Parse(line))];
    }

    private static double RateOf(List<JsonElement> steps) =>
        1 / Column(steps, StepMetrics.Seconds).Skip(WarmUp).Average();

    private static IEnumerable<double> Column(List<JsonElement> steps, string metric) =>
        steps.Select(step => step.GetProperty(metric).GetDouble());
}
