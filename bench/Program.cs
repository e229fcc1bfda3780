using Strata.Bench;
using Strata.Bench.Actors;
using Strata.Bench.Inference;
using Strata.Bench.Search;
using Strata.Bench.Steps;
using Strata.Bench.Training;
using Strata.Host.Terminal;
using Strata.Model.Native;

var benchmarks = new Dictionary<string, Func<Bench, Task>>
{
    ["step-paper"] = StepPaperBench.RunAsync,
    ["step-paper-skip"] = StepPaperBench.RunAsync,
    ["step-demo"] = StepDemoBench.RunAsync,
    ["prefill"] = InferenceBench.RunAsync,
    ["decode"] = InferenceBench.RunAsync,
    ["learn"] = LearnBench.RunAsync,
    ["memory"] = MemoryBench.RunAsync,
    ["memory-full"] = MemoryBench.RunOneAsync,
    ["memory-lora"] = MemoryBench.RunOneAsync,
    ["memory-ranks"] = RankMemoryBench.RunAsync,
    ["scale"] = ScaleBench.RunAsync,
    ["actors"] = ActorsBench.RunAsync,
    ["flat-search"] = FlatSearchBench.RunAsync,
    ["bm25-scale"] = Bm25ScaleBench.RunAsync,
};

var words = args.Where(argument => argument != "--json").ToList();
var layers = 0;
if (
    !(words is [_] || (words is [_, "--layers", var count] && int.TryParse(count, out layers) && layers > 0))
    || !benchmarks.TryGetValue(words[0], out var run)
)
{
    Console.Error.WriteLine(
        $"Usage: bench NAME [--layers N] [--json], where NAME is one of: {string.Join(", ", benchmarks.Keys)}."
    );
    Console.Error.WriteLine("--layers cuts the model down for a quick look; its figures are not the benchmark's.");
    return 2;
}

using var bench = new Bench(words[0], new TerminalOutput(Console.Out, Console.Error, args.Contains("--json")))
{
    Layers = layers > 0 ? layers : null,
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
