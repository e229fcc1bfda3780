using Strata.Actors.Learning;
using Strata.Actors.Wire;
using Strata.Model.Native;

namespace Strata.Bench.Steps;

/// <summary>
/// Episodes of up to 20 turns, whose tool has heavy-tailed delays, on two ranks with a core each. The baseline waits for
/// a step's slowest episode before it does anything else, and its devices are idle for about half of the time.
/// </summary>
internal static class TailBench
{
    private const int WarmUp = 2;
    private const int Steps = 10;

    public static async Task RunAsync(Bench bench)
    {
        using (var device = ComputeDevice.Open("cpu"))
            await device.Run(() =>
                new ScriptedModel(width: 192, bench.Layers ?? 4, vocabulary: 2560, fewestWords: 4).Save(
                    bench.PathOf("model"),
                    device
                )
            );
        ScriptedTask.Write(
            bench,
            questions: 512,
            promptTokens: 40,
            evenEvery: 0,
            $$"""
            train { prompts = 16, samples = 4 }
            episode.max-turns = 20
            memory.micro-batch-tokens = 1024
            threads = 1
            tools.calls = 512
            """
        );

        var runs = 0;
        async Task<double> StepsAnHourAsync(int seed, string name, string setting)
        {
            var run = $"run-{runs++}";
            // The last steps have no later ones to fill their gaps, so two more are taken than are timed.
            var command =
                $"{ScriptedTask.Train} --run {run} --devices cpu,cpu --steps {Steps + 2} --seed {seed} --set {setting}";
            await StrataCommand.RunAsync(bench, command, ("RESULT_WORDS", "30"), ("GO_ON", "0.75"), ("DELAY", "0.065"));
            var seconds = StrataCommand.Metric(bench, run, StepMetrics.Seconds)[WarmUp..Steps];
            var busy = StrataCommand.Metric(bench, run, MetricNames.BusyShare)[WarmUp..Steps];
            bench.Terminal.Note(
                $"{name}: {seconds.Average():0.0} s a step, with the devices busy for {seconds.Zip(busy, (s, share) => s * share).Sum() / seconds.Sum():P0}."
            );
            return 3600 / seconds.Average();
        }

        var rounds = new List<(double Waiting, double Early, double Stale)>();
        for (var seed = 1; seed <= (bench.Rounds ?? 3); seed++)
        {
            rounds.Add(
                (
                    await StepsAnHourAsync(seed, "Waiting for the whole step", "memory.early-gradient=false"),
                    await StepsAnHourAsync(seed, "With no staleness", "train.staleness=0"),
                    await StepsAnHourAsync(seed, "With a staleness of 1", "train.staleness=1")
                )
            );
        }
        bench.Report(rounds.Select(round => (round.Early, round.Waiting)), "steps/hour", "tail-no-staleness");
        bench.Report(rounds.Select(round => (round.Stale, round.Waiting)), "steps/hour");
    }
}
