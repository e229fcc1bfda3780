using System.Diagnostics;
using System.Reflection;
using System.Runtime.InteropServices;
using Strata.Actors.Wire;
using Strata.Host.Running.Folders;
using Strata.Host.Running.Nodes;
using Strata.Host.Running.Replaying;
using Strata.Host.Running.Training;
using Strata.Host.Settings;
using Strata.Host.Settings.Recipes;
using Strata.Host.Terminal;
using Strata.Model.Native;

namespace Strata.Host.Running.Checks;

/// <summary>What <c>strata doctor --self-test</c> adds: real work on every device, held against the CPU.</summary>
internal sealed class SelfTest(Invocation call, StrataSettings settings)
{
    private const int DemoSteps = 3;

    public IEnumerable<(string Name, Func<Task<string>> Examine)> Checks =>
        [
            ("strata", () => Task.FromResult(Release())),
            ("devices", () => Task.FromResult(Devices())),
            ("logits", () => OnDevicesAsync(checks => checks.LogitsAsync())),
            ("gradient", () => OnDevicesAsync(checks => checks.GradientAsync())),
            ("generation", () => OnDevicesAsync(checks => checks.GenerationAsync())),
            ("attention", () => OnDevicesAsync(checks => checks.AttentionAsync())),
            ("exchange", () => OnDevicesAsync(checks => checks.ExchangeAsync())),
            ("speed", () => OnDevicesAsync(checks => checks.SpeedAsync())),
            ("training", TrainAsync),
        ];

    private static string Release()
    {
        var version = typeof(SelfTest).Assembly.GetCustomAttribute<AssemblyInformationalVersionAttribute>();
        return $"{version?.InformationalVersion} on {RuntimeInformation.OSDescription}";
    }

    private string Devices()
    {
        using var devices = settings.Device.Open();
        static string Size(long? bytes) => bytes is { } known ? Units.Bytes(known) : "?";
        return string.Join(
            "; ",
            devices.Select(device => $"{device.Name} has {Size(device.FreeBytes)} free of {Size(device.MemoryBytes)}")
        );
    }

    private async Task<string> OnDevicesAsync(Func<DeviceChecks, Task<string>> examine)
    {
        using var devices = settings.Device.Open();
        using var cpu = ComputeDevice.Open("cpu", devices.First.Threads);
        return await examine(
            new DeviceChecks(devices, cpu, settings.PrecisionOn(devices.First), settings.Memory.Learner)
        );
    }

    /// <summary>A real run, with its actors, journal and checkpoint, in a folder that is then removed.</summary>
    private async Task<string> TrainAsync()
    {
        var scratch = Directory.CreateTempSubdirectory("strata-self-test-");
        try
        {
            var quiet = call with { Terminal = new TerminalOutput(TextWriter.Null, TextWriter.Null, json: false) };
            var folder = new RunFolder(Path.Combine(scratch.FullName, "run"));
            var clock = Stopwatch.StartNew();
            var status = await new TrainingRun(quiet, DemoSettings(), folder, NodePlace.Alone).RunAsync();
            var seconds = clock.Elapsed.TotalSeconds;

            var steps = (await new SavedRun(folder.Root, _ => { }, quiet).HistoryAsync()).Steps;
            var failed = steps.Sum(step =>
                step.Metrics[MetricNames.FailedEpisodes] + step.Metrics[MetricNames.SkippedUpdates]
            );
            var reward = steps.Average(step => step.Metrics[MetricNames.Reward]);
            var ranks = status.Ranks == 1 ? "one rank" : $"{status.Ranks} ranks";
            return failed == 0 && reward > 0
                ? $"{steps.Count} steps of the demo on {ranks} in {seconds:0.0} s, with a reward of {reward:0.00}"
                : throw new RunFailedException(
                    $"{failed} episodes or updates failed, and the reward was {reward:0.00}"
                );
        }
        finally
        {
            scratch.Delete(recursive: true);
        }
    }

    private StrataSettings DemoSettings()
    {
        var values = new SettingSet();
        var loader = new RecipeLoader(values);
        loader.Load("demo");
        loader.Set($"train.steps={DemoSteps}");
        loader.Set("data.eval=[]");
        foreach (
            var key in (string[])
                ["device", "threads", "libtorch", "deterministic", "fused-operators", "model.precision"]
        )
            values.Assign(key, settings.Values.Text(key), "doctor");
        return call.SettingsOf(values);
    }
}
