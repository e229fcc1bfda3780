using Strata.Bench;
using Strata.Bench.Actors;
using Strata.Bench.Inference;
using Strata.Bench.PathQuestion;
using Strata.Bench.Regimes;
using Strata.Bench.Search;
using Strata.Bench.Steps;
using Strata.Bench.Training;
using Strata.Host.Terminal;
using Strata.Model.Native;

var benchmarks = new Dictionary<string, Func<Bench, Task>>
{
    ["step-paper"] = StepPaperBench.RunAsync,
    ["step-paper-skip"] = StepPaperBench.RunAsync,
    ["step-paper-sampled"] = StepPaperBench.RunAsync,
    ["step-paper-cached"] = StepPaperBench.RunAsync,
    ["step-paper-all"] = StepPaperBench.RunAsync,
    ["step-torch"] = StepTorchBench.RunAsync,
    ["step-torch-paper"] = StepTorchBench.RunAsync,
    ["tail"] = TailBench.RunAsync,
    ["step-demo"] = StepDemoBench.RunAsync,
    ["python-reward"] = PythonRewardBench.RunAsync,
    ["agent"] = AgentBench.RunAsync,
    ["prefill"] = InferenceBench.RunAsync,
    ["decode"] = InferenceBench.RunAsync,
    ["delta-net"] = FamilyBench.RunAsync,
    ["experts"] = FamilyBench.RunAsync,
    ["cache"] = CacheBench.RunAsync,
    ["launches"] = LaunchesBench.RunAsync,
    ["learn"] = LearnBench.RunAsync,
    ["memory"] = MemoryBench.RunAsync,
    ["memory-full"] = MemoryBench.RunOneAsync,
    ["memory-lora"] = MemoryBench.RunOneAsync,
    ["memory-ranks"] = RankMemoryBench.RunAsync,
    ["scale"] = ScaleBench.RunAsync,
    ["actors"] = ActorsBench.RunAsync,
    ["turns"] = TurnsBench.RunAsync,
    ["flat-search"] = FlatSearchBench.RunAsync,
    ["bm25-scale"] = Bm25ScaleBench.RunAsync,
};

var words = args.Where(argument => argument != "--json").ToList();
if (words is ["regimes", var folder])
{
    words.RemoveAt(1);
    benchmarks["regimes"] = bench => RegimeReport.WriteAsync(bench.Terminal, folder);
}
if (words is ["pathquestion", var study])
{
    words.RemoveAt(1);
    benchmarks["pathquestion"] = bench => Task.Run(() => PathQuestionFigure.Write(bench.Terminal, study));
}
var layers = TakeCount("--layers");
var rounds = TakeCount("--rounds");
if (words is not [var name] || !benchmarks.TryGetValue(name, out var run))
{
    Console.Error.WriteLine(
        $"Usage: bench NAME [--layers N] [--rounds N] [--json], where NAME is one of: "
            + $"{string.Join(", ", benchmarks.Keys)}."
    );
    Console.Error.WriteLine("--layers cuts the model down for a quick look; its figures are not the benchmark's.");
    Console.Error.WriteLine("bench regimes DIR sums up the runs that bench/Regimes/run has made there.");
    Console.Error.WriteLine("bench pathquestion DIR draws a study of examples/PathQuestion.");
    return 2;
}

using var bench = new Bench(name, new TerminalOutput(Console.Out, Console.Error, args.Contains("--json")))
{
    Layers = layers,
    Rounds = rounds,
};
try
{
    return MainThread.Lend(async () =>
    {
        await run(bench);
        return 0;
    });
}
catch (InvalidDataException problem)
{
    Console.Error.WriteLine(problem.Message);
    return 2;
}

// A flag with no count above 0 after it stays among the words, and so is refused.
int? TakeCount(string flag)
{
    var at = words.IndexOf(flag);
    if (at < 0 || !int.TryParse(words.ElementAtOrDefault(at + 1), out var count) || count < 1)
        return null;
    words.RemoveRange(at, 2);
    return count;
}
