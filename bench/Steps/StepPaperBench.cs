using Strata.Model.Generation;
using Strata.Model.Learning;
using Strata.Model.Native;
using Strata.Model.Text;
using static TorchSharp.torch;

namespace Strata.Bench.Steps;

/// <summary>
/// A <see cref="PaperStep"/> at the Qwen2.5-0.5B shape, generated and learnt in several ways. The ways take turns, and
/// <c>step-paper-all</c> makes every comparison from the same rounds.
/// </summary>
internal sealed class StepPaperBench(Bench bench, Trainer trainer)
{
    private const double SampledShare = 0.125;
    private static readonly Objective Objective = new(KlCoefficient: 0.001);

    private static readonly (string Name, Way Ours, Way Baseline)[] Comparisons =
    [
        ("step-paper", Way.Whole, Way.SearchR1),
        ("step-paper-skip", Way.Skipping, Way.SearchR1),
        ("step-paper-sampled", Way.Sampled, Way.SearchR1),
        ("step-paper-cached", Way.Sampled, Way.Cached),
    ];

    private readonly List<ScriptedEpisode> episodes = PaperStep.Script();

    /// <summary>In the order in which they take their turns.</summary>
    private enum Way
    {
        Whole,
        Cached,
        Sampled,
        SearchR1,
        Skipping,
    }

    public static async Task RunAsync(Bench bench)
    {
        using var device = ComputeDevice.Open("cpu", Bench.Threads);
        await device.Run(() =>
        {
            var memory = new MemorySettings(PaperStep.Positions);
            var settings = new TrainerSettings(Bench.PrecisionOn(device), new(), memory, KeepsReference: true);
            using var trainer = new Trainer(Shapes.Qwen05B(bench), device, settings);
            new StepPaperBench(bench, trainer).Run();
        });
    }

    /// <summary>
    /// One round takes one sample, which may be of short trajectories or long ones. So that it costs what a run's
    /// samples do on average, it is the one whose lengths are nearest to the expected.
    /// </summary>
    private static List<Example> TypicalSample(List<Example> examples)
    {
        double tokens = examples.Sum(example => example.Tokens.Length);
        double ErrorOf(List<Example> sample, Func<Example, double> weight) =>
            Math.Abs(sample.Sum(example => weight(example) * example.Tokens.Length) - tokens);
        return Enumerable
            .Range(0, 1000)
            .Select(seed => new GradientSample(SampledShare, SampledShare, (ulong)seed).Weigh([examples]).Single())
            .MinBy(sample =>
                ErrorOf(sample, example => example.Weight) + ErrorOf(sample, example => example.KlWeight)
            )!;
    }

    private static double Cosine(float[] a, float[] b) =>
        a.Zip(b, (x, y) => (double)x * y).Sum() / Math.Sqrt(a.Sum(x => (double)x * x) * b.Sum(y => (double)y * y));

    private void Run()
    {
        var chosen = Array.FindAll(Comparisons, one => bench.Name == one.Name || bench.Name == "step-paper-all");
        List<Way> ways = [.. chosen.SelectMany(one => new[] { one.Ours, one.Baseline }).Distinct().Order()];
        // Whoever touches memory first pays for mapping it, so the way that needs most goes first, untimed.
        Learn(ways.Contains(Way.SearchR1) ? Way.SearchR1 : Way.Cached, [episodes[3].ToExample()]);

        var rounds = Enumerable.Range(1, bench.Rounds ?? 2).Select(round => Round(round, ways)).ToList();
        double tokens = episodes.Sum(episode => episode.ToExample().Tokens.Length);
        foreach (var (name, ours, baseline) in chosen)
            bench.Report(
                rounds.ConvertAll(round => (tokens / round[ours], tokens / round[baseline])),
                "tokens/s",
                name
            );
    }

    /// <returns>The seconds of a whole step, in each way.</returns>
    private Dictionary<Way, double> Round(int round, List<Way> ways)
    {
        // The baseline that keeps its cache generates with our engine, so it is given the very same time.
        var withEngine = Bench.Seconds(GenerateWithEngine);
        var examples = episodes.ConvertAll(episode => episode.ToExample());
        var seconds = new Dictionary<Way, double>();
        float[]? first = null;
        foreach (var way in ways)
        {
            var generating = way == Way.SearchR1 ? Bench.Seconds(GenerateAsSearchR1) : withEngine;
            var (learning, gradient) = Learn(way, examples);
            first ??= gradient;
            seconds[way] = generating + learning;
            bench.Terminal.Note(
                $"Round {round}, {way}: {generating:0.0} s generating and {learning:0.0} s learning. "
                    + $"The gradient's cosine with the first is {Cosine(first, gradient):0.00000}."
            );
        }
        return seconds;
    }

    private void GenerateWithEngine()
    {
        var settings = new EngineSettings(PaperStep.Positions, episodes.Count);
        using var engine = new Engine(trainer.Policy, Tokenizer.Load(trainer.Model), settings);
        PaperStep.Play(engine, episodes);
    }

    private void GenerateAsSearchR1()
    {
        using var generation = new BaselineGeneration(trainer.Policy, episodes.Count, PaperStep.Positions);
        generation.Run(episodes);
    }

    /// <summary>
    /// The learning rate is 0, so that every way starts from the same weights; the optimiser works just as hard.
    /// </summary>
    private (double Seconds, float[] Gradient) Learn(Way way, List<Example> examples)
    {
        LossReport? loss = null;
        var seconds = Bench.Seconds(() =>
            loss = way switch
            {
                Way.Whole => trainer.Differentiate(examples, Objective),
                Way.Sampled => trainer.Differentiate(TypicalSample(examples), Objective),
                Way.Skipping => trainer.Differentiate(examples, Objective with { SkipsZeroAdvantage = true }),
                Way.Cached => CachedBaselineTraining.Differentiate(trainer, examples, Objective),
                _ => BaselineTraining.Differentiate(trainer, examples, Objective),
            }
        );
        using var scope = NewDisposeScope();
        var sample = cat([.. trainer.Gradients.Blocks.Select(block => block.view(-1).slice(0, 0, block.numel(), 37))])
            .data<float>()
            .ToArray();
        return (seconds + Bench.Seconds(() => trainer.Apply(loss!, learningRate: 0)), sample);
    }
}
