using Strata.Model.Advantages;
using Strata.Model.Generation;
using Strata.Model.Learning;
using Strata.Model.Native;
using Strata.Model.Text;
using static TorchSharp.torch;

namespace Strata.Bench.Steps;

/// <summary>
/// One step at the Qwen2.5-0.5B shape: 2 prompts × 8, of 170 tokens, with 1–4 searches of about 420 tokens and 30–120
/// tokens a turn. One group has equal rewards. The baseline is run once, and both of our variants are held against it.
/// </summary>
internal static class StepPaperBench
{
    public const int Positions = 2560;
    private static readonly Objective Objective = new(KlCoefficient: 0.001);

    public static async Task RunAsync(Bench bench)
    {
        using var device = ComputeDevice.Open("cpu", Bench.Threads);
        await device.Run(() =>
        {
            var model = Shapes.Qwen05B(bench);
            using var trainer = new Trainer(
                model,
                device,
                new TrainerSettings(
                    Bench.PrecisionOn(device),
                    new AdamWSettings(),
                    new MemorySettings(Positions),
                    KeepsReference: true
                )
            );
            var episodes = Script();
            var generating = Bench.Seconds(() =>
            {
                using var engine = new Engine(
                    trainer.Policy,
                    Tokenizer.Load(model),
                    new EngineSettings(Positions, episodes.Count)
                );
                Play(engine, episodes);
            });
            var examples = episodes.ConvertAll(episode => episode.ToExample());
            var ours = Update(trainer, () => trainer.Differentiate(examples, Objective));
            var skipping = Update(trainer, () =>
                trainer.Differentiate(examples, Objective with { SkipsZeroAdvantage = true })
            );
            bench.Terminal.Note(
                $"Ours: {generating:0.0} s generating; "
                    + $"{ours.Seconds:0.0} s learning, or {skipping.Seconds:0.0} s skipping."
            );

            var baselineGenerating = Bench.Seconds(() =>
            {
                using var generation = new BaselineGeneration(trainer.Policy, episodes.Count, Positions);
                generation.Run(episodes);
            });
            var baseline = Update(trainer, () => BaselineTraining.Differentiate(trainer, examples, Objective));
            bench.Terminal.Note(
                $"Baseline: {baselineGenerating:0.0} s generating; {baseline.Seconds:0.0} s learning. "
                    + "Its gradient's cosine with ours is "
                    + $"{Cosine(baseline.Gradient, ours.Gradient):0.00000}, and "
                    + $"{Cosine(baseline.Gradient, skipping.Gradient):0.00000} skipping, in "
                    + $"{trainer.Policy.Precision}."
            );

            double tokens = examples.Sum(example => example.Tokens.Length);
            foreach (
                var (name, seconds) in new[]
                {
                    ("step-paper", ours.Seconds),
                    ("step-paper-skip", skipping.Seconds),
                }.OrderBy(variant => variant.Item1 == bench.Name)
            )
                bench.Report(
                    tokens / (generating + seconds),
                    tokens / (baselineGenerating + baseline.Seconds),
                    "tokens/s",
                    name
                );
        });
    }

    /// <summary>The written tokens are place-holders until our engine has sampled them.</summary>
    public static List<ScriptedEpisode> Script(int groups = 2, int vocabulary = Shapes.Vocabulary)
    {
        var random = new Random(1);
        int[] searches = [1, 2, 3, 4, 1, 2, 3, 4];
        double[][] rewards =
        [
            [0, 0, 1, 1, 1, 1, 0, 0],
            [0, 0, 0, 0, 0, 0, 0, 0],
        ];
        var advantages = new StratifiedAdvantage(0.6).Estimate([
            .. Enumerable
                .Range(0, groups)
                .Select(group => rewards[group % 2].Zip(searches, (r, s) => new Outcome(r, s)).ToList()),
        ]);
        return
        [
            .. advantages.SelectMany(group =>
            {
                var prompt = Shapes.Tokens(random, 170, vocabulary);
                return searches
                    .Zip(group, (count, advantage) =>
                        new ScriptedEpisode(
                            prompt,
                            [
                                .. Enumerable
                                    .Range(0, count + 1)
                                    .Select(turn => new ScriptedTurn(
                                        Shapes.Tokens(random, random.Next(30, 121), vocabulary),
                                        Shapes.Tokens(random, turn < count ? random.Next(400, 441) : 0, vocabulary)
                                    )),
                            ],
                            advantage
                        )
                    )
                    .ToList();
            }),
        ];
    }

    /// <summary>Each episode takes its next turn as soon as its last has ended, as under the rollout actors.</summary>
    public static void Play(Engine engine, List<ScriptedEpisode> episodes)
    {
        (int Turn, Task<GeneratedTurn> Result) Ask(int index, int turn) =>
            (
                turn,
                engine.Add(
                    new GenerationRequest(
                        index,
                        episodes[index].ContextBefore(turn),
                        episodes[index].Turns[turn].Written.Length,
                        new Sampling(),
                        Seeds.Derive(1, index, turn),
                        []
                    )
                )
            );
        var pending = Enumerable.Range(0, episodes.Count).ToDictionary(index => index, index => Ask(index, 0));
        while (engine.Step())
        {
            foreach (var (index, (turn, result)) in pending.Where(entry => entry.Value.Result.IsCompleted).ToList())
            {
                result.Result.Tokens.CopyTo(episodes[index].Turns[turn].Written, 0);
                pending.Remove(index);
                if (turn + 1 < episodes[index].Turns.Count)
                    pending[index] = Ask(index, turn + 1);
            }
        }
    }

    /// <summary>
    /// The learning rate is 0, so that every variant starts from the same weights; the optimiser works just as hard.
    /// </summary>
    private static (double Seconds, float[] Gradient) Update(Trainer trainer, Func<LossReport> differentiate)
    {
        LossReport? loss = null;
        var seconds = Bench.Seconds(() => loss = differentiate());
        using var scope = NewDisposeScope();
        var sample = cat([.. trainer.Gradients.Blocks.Select(block => block.view(-1).slice(0, 0, block.numel(), 37))])
            .data<float>()
            .ToArray();
        return (seconds + Bench.Seconds(() => trainer.Apply(loss!, learningRate: 0)), sample);
    }

    private static double Cosine(float[] a, float[] b) =>
        a.Zip(b, (x, y) => (double)x * y).Sum() / Math.Sqrt(a.Sum(x => (double)x * x) * b.Sum(y => (double)y * y));
}
