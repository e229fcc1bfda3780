using Strata.Bench;
using Strata.Bench.Search;
using Strata.Host.CommandLine;

var benchmarks = new Dictionary<string, Func<Bench, Task>>
{
    ["flat-search"] = FlatSearchBench.RunAsync,
    ["bm25-scale"] = Bm25ScaleBench.RunAsync,
};

if (args.Where(argument => argument != "--json").ToList() is not [var name] || !benchmarks.TryGetValue(name, out var run))
{
    Console.Error.WriteLine($"Usage: bench NAME [--json], where NAME is one of: {string.Join(", ", benchmarks.Keys)}.");
    return 2;
}

using var bench = new Bench(name, new Terminal(Console.Out, Console.Error, args.Contains("--json")));
try
{
    await run(bench);
    return 0;
}
catch (InvalidDataException problem)
{
    Console.Error.WriteLine(problem.Message);
    return 2;
}
