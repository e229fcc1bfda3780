using System.Diagnostics;
using Strata.Host.Inputs;
using Strata.Host.Terminal;
using Strata.Model.Collectives;
using Strata.Model.Files;
using Strata.Model.Generation;
using Strata.Model.Learning;
using Strata.Model.Native;
using Strata.Model.Text;
using Strata.Model.Transformer;

namespace Strata.Host.Running.Checks;

/// <summary>
/// Holds every device against the CPU in fp32, on the demo's starter. Each check gives a line of detail, or throws.
/// </summary>
/// <param name="precision">What a run would compute in.</param>
internal sealed class DeviceChecks(DeviceSet devices, ComputeDevice cpu, Precision precision, MemorySettings memory)
{
    private const int Turns = 8;
    private const int TurnTokens = 24;
    private const string Question = "Search, then answer. Question: Who is the mayor of Furdo?";
    private readonly ModelFolder starter = ModelFolder.Open(DemoFiles.PathOf(DemoFiles.Starter));

    private int[] Prompt => field ??= Tokenizer.Load(starter).Encode(Question);

    private IEnumerable<Precision> Precisions => new[] { Precision.Fp32, precision }.Distinct();

    public async Task<string> LogitsAsync()
    {
        float[] LogitsOn(ComputeDevice device, Precision type)
        {
            using var weights = starter.Load(device, type);
            return [.. PlainForward.Logits(weights, Prompt).SelectMany(row => row)];
        }
        return await CompareAsync(LogitsOn);
    }

    public async Task<string> GradientAsync()
    {
        var examples = await cpu.Run(() => Generate(cpu, Precision.Fp32).Select(ExampleOf).ToList());
        var repeats = true;
        float[] GradientOn(ComputeDevice device, Precision type)
        {
            var settings = new TrainerSettings(type, new AdamWSettings(), memory, KeepsReference: true);
            using var trainer = new Trainer(starter, device, settings);
            var objective = new Objective(KlCoefficient: 0.001);
            var gradient = Probes.Gradient(trainer, examples, objective);
            if (!gradient.SequenceEqual(Probes.Gradient(trainer, examples, objective)))
                repeats = false;
            return gradient;
        }
        var distances = await CompareAsync(GradientOn);
        var repeating = repeats ? "it repeats bit for bit" : "it does not repeat, so a replay will not be identical";
        return $"{distances}; {repeating}";
    }

    /// <summary>Sampled tokens may differ, so the CPU scores each device's own.</summary>
    public async Task<string> GenerationAsync()
    {
        var distances = new List<string>();
        foreach (var type in Precisions)
        {
            var worst = 0.0;
            foreach (var device in devices)
            {
                var turns = await device.Run(() => Generate(device, type));
                var expected = await cpu.Run(() => LogProbabilitiesOf(turns));
                worst = Math.Max(
                    worst,
                    Checked(device, type, [.. turns.SelectMany(turn => turn.LogProbabilities)], expected)
                );
            }
            distances.Add($"{worst:0.0e0} in {type}".ToLowerInvariant());
        }
        return $"log-probabilities are off the CPU's by {string.Join(" and ", distances)}";
    }

    /// <summary>Either kind is right. The checks above have held whichever is used against the CPU.</summary>
    public async Task<string> AttentionAsync()
    {
        bool IsVariableLength(ComputeDevice device)
        {
            using var weights = starter.Load(device, precision);
            return memory.Operators == Operators.Fused && VariableLengthAttention.WorksFor(weights);
        }
        var found = await Task.WhenAll(devices.Select(device => device.Run(() => IsVariableLength(device))));
        return found.All(isUsed => isUsed)
            ? "variable-length FlashAttention"
            : $"padded on {found.Count(isUsed => !isUsed)} of {found.Length}: FlashAttention needs fused-operators, "
                + "16-bit numbers and a GPU from Ampere on";
    }

    public async Task<string> ExchangeAsync()
    {
        // One device exchanges with a rank on the CPU, which shows at least that the path works.
        List<ComputeDevice> ranks = devices.Count > 1 ? [.. devices] : [devices.First, cpu];
        using var abandoned = new CancellationTokenSource(TimeSpan.FromMinutes(1));
        var speeds = await Task.WhenAll(
            CopyExchange
                .Between(ranks, abandoned.Token)
                .Select(rank => rank.Device.Run(() => Probes.ExchangeSpeed(rank)))
        );
        var betweenNodes = devices.First.IsCuda && Nccl.Library is not null ? "NCCL is there" : "there is only Gloo";
        return $"{ranks.Count} ranks each copy at least {Units.Bytes(speeds.Min())}/s; between nodes {betweenNodes}";
    }

    /// <summary>One device at a time, since on a CPU they share the cores.</summary>
    public async Task<string> SpeedAsync()
    {
        var products = new List<double>();
        foreach (var device in devices)
            products.Add(await device.Run(() => Probes.ProductSpeed(device, precision)) / 1e12);
        var clock = new Stopwatch();
        var turns = await devices.First.Run(() => Generate(devices.First, precision, clock));
        var step = clock.Elapsed.TotalMilliseconds / turns.Max(turn => turn.Tokens.Length);
        var type = $"{precision}".ToLowerInvariant();
        return $"{products.Min():0.00} to {products.Max():0.00} TFLOP/s in {type} products; "
            + $"{step:0.0} ms for a decoding step of the starter";
    }

    /// <returns>The distance between the two, as a share of the expected one's length.</returns>
    private static double Checked(ComputeDevice device, Precision type, float[] found, float[] expected)
    {
        static double Length(IEnumerable<float> numbers) => Math.Sqrt(numbers.Sum(number => (double)number * number));
        var distance = Length(found.Zip(expected, (a, b) => a - b)) / Length(expected);
        var limit = type == Precision.Fp32 ? 1e-3 : 0.15;
        return distance <= limit
            ? distance
            : throw new RunFailedException(
                $"{device.Name} in {type} is off the CPU by {distance:0.0e0}; at most {limit} is rounding"
            );
    }

    private async Task<string> CompareAsync(Func<ComputeDevice, Precision, float[]> compute)
    {
        var expected = await cpu.Run(() => compute(cpu, Precision.Fp32));
        var distances = new List<string>();
        foreach (var type in Precisions)
        {
            var all = devices.Select(device =>
                device.Run(() => Checked(device, type, compute(device, type), expected))
            );
            distances.Add($"{(await Task.WhenAll(all)).Max():0.0e0} in {type}".ToLowerInvariant());
        }
        return $"off the CPU's by {string.Join(" and ", distances)}";
    }

    /// <summary>Hot sampling, so that the turns part from each other and use the cache in earnest.</summary>
    /// <param name="clock">Runs while the engine does.</param>
    private GeneratedTurn[] Generate(ComputeDevice device, Precision type, Stopwatch? clock = null)
    {
        using var weights = starter.Load(device, type);
        using var engine = new Engine(
            weights,
            Tokenizer.Load(starter),
            new EngineSettings(Prompt.Length + TurnTokens, Turns) { IsFused = memory.IsFused }
        );
        var turns = Enumerable
            .Range(0, Turns)
            .Select(turn => engine.Add(new(turn, Prompt, TurnTokens, new Sampling(Temperature: 2), (ulong)turn, [])))
            .ToList();
        clock?.Start();
        while (engine.Step()) { }
        clock?.Stop();
        return Task.WhenAll(turns).GetAwaiter().GetResult();
    }

    private float[] LogProbabilitiesOf(GeneratedTurn[] turns)
    {
        using var trainer = new Trainer(
            starter,
            cpu,
            new(Precision.Fp32, new AdamWSettings(), memory, KeepsReference: false)
        );
        var scored = trainer.LogProbabilities([.. turns.Select(ExampleOf)], temperature: 2);
        return [.. scored.SelectMany(tokens => tokens).Select(number => (float)number)];
    }

    private Example ExampleOf(GeneratedTurn turn) =>
        new([.. Prompt, .. turn.Tokens], [.. new bool[Prompt.Length], .. turn.Tokens.Select(_ => true)]);
}
