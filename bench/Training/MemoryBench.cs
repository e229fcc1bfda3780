using System.Diagnostics;
using System.Text.Json.Nodes;
using Strata.Model.Files;
using Strata.Model.Learning;
using Strata.Model.Native;

namespace Strata.Bench.Training;

/// <summary>
/// Peak resident memory of one whole update, KL term included, on a trajectory of 4,096 tokens of which half are
/// trained.
/// </summary>
internal static class MemoryBench
{
    public const int Tokens = 4096;

    /// <summary>Each case gets a process of its own, since a peak cannot be reset.</summary>
    public static async Task RunAsync(Bench bench)
    {
        double highest = 0;
        foreach (var name in (string[])["memory-full", "memory-lora"])
        {
            string[] arguments =
            [
                typeof(Bench).Assembly.Location,
                name,
                "--json",
                .. bench.Layers is { } layers ? ["--layers", $"{layers}"] : Array.Empty<string>(),
            ];
            using var process = Process.Start(
                new ProcessStartInfo("dotnet", arguments) { RedirectStandardOutput = true }
            )!;
            var row = JsonNode.Parse(await process.StandardOutput.ReadToEndAsync())!;
            bench.Terminal.Result(
                row,
                $"{name}: {(double)row["peak_gib"]!:0.00} GiB, estimated at {(double)row["estimate_gib"]!:0.00}"
            );
            highest = Math.Max(highest, (double)row["peak_gib"]!);
        }
        bench.Terminal.Result(new { bench.Name, PeakGib = highest }, $"memory: at most {highest:0.00} GiB");
    }

    public static async Task RunOneAsync(Bench bench)
    {
        var (model, lora) =
            bench.Name == "memory-full" ? (Shapes.Qwen05B(bench), null) : (Shapes.Qwen3B(bench), new Lora(16, 32));
        var settings = SettingsWith(lora);
        using var device = ComputeDevice.Open("cpu", Bench.Threads);
        var update = await device.Run(() =>
        {
            using var trainer = new Trainer(model, device, settings);
            return trainer.Update([Trajectory(seed: 1)], new Objective(KlCoefficient: 0.001), 1e-6);
        });
        if (update is not { Applied: true, GradientNorm: > 0 })
            throw new InvalidOperationException($"The update did not happen: {update}");

        var estimate = MemoryEstimate.Of(
            model.Config,
            Precision.Bf16,
            settings,
            generation: null,
            Tokens,
            sharesWeights: true
        );
        Report(bench, Process.GetCurrentProcess().PeakWorkingSet64, estimate);
    }

    public static TrainerSettings SettingsWith(Lora? lora) =>
        new(
            Precision.Bf16,
            new AdamWSettings(),
            new MemorySettings(Tokens, RecomputeActivations: true),
            KeepsReference: true,
            lora
        );

    public static Example Trajectory(int seed) =>
        new(Shapes.Tokens(new Random(seed), Tokens), [.. Enumerable.Range(0, Tokens).Select(at => at / 512 % 2 == 1)]);

    public static void Report(Bench bench, long peakBytes, MemoryEstimate estimated)
    {
        const double gibibyte = 1 << 30;
        var peak = peakBytes / gibibyte;
        var estimate = estimated.Total / gibibyte;
        bench.Terminal.Result(
            new
            {
                bench.Name,
                PeakGib = peak,
                EstimateGib = estimate,
            },
            $"{bench.Name}: {peak:0.00} GiB, estimated at {estimate:0.00}"
        );
    }
}
