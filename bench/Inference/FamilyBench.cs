using System.Numerics.Tensors;
using Strata.Model.Generation;
using Strata.Model.Learning;
using Strata.Model.Native;
using Strata.Model.Text;
using Strata.Model.Transformer;

namespace Strata.Bench.Inference;

/// <summary>
/// A DeltaNet model or a mixture of experts beside transformers, on the same fp32 weights and threads. No two sequences
/// share a prefix, so neither side can save any work.
/// </summary>
internal static class FamilyBench
{
    private const int Vocabulary = 32_000;

    public static async Task RunAsync(Bench bench)
    {
        using var device = ComputeDevice.Open("cpu", Bench.Threads);
        await device.Run(() =>
        {
            var model = bench.Name == "experts" ? Shapes.Experts(bench, Vocabulary) : Shapes.Qwen35(bench, Vocabulary);
            using var trainer = new Trainer(model, device, new(Precision.Fp32, new(), new(), KeepsReference: false));
            model.Save(trainer.Policy, bench.PathOf("saved"), Precision.Fp32);
            using var peer = new TransformersPeer(bench.PathOf("saved"), "float32");
            using var engine = new Engine(
                trainer.Policy,
                Tokenizer.Load(model),
                new EngineSettings(2048, MaxEpisodes: 8)
            );
            var random = new Random(1);
            int[][] Rows(int count, int length) =>
                [.. Enumerable.Range(0, count).Select(_ => Shapes.Tokens(random, length, Vocabulary))];

            var probe = Rows(1, 80);
            var cosine = TensorPrimitives.CosineSimilarity<float>(
                PlainForward.Logits(trainer.Policy, probe[0])[^1],
                peer.Ask("logits", probe)
            );
            if (!(cosine > 0.9999))
                throw new InvalidOperationException("The two do not compute the same model.");

            void Compare(string task, int[][] rows, int tokens, Func<int[][], double> ours)
            {
                // The first round only warms both sides up.
                var rounds = Enumerable
                    .Range(0, 1 + (bench.Rounds ?? 5))
                    .Select(_ => (tokens / ours(rows), tokens / (double)peer.Ask(task, rows, Decoding.Steps)[0]))
                    .ToList();
                bench.Report(rounds.Skip(1), "tokens/s", $"{bench.Name}-{task}");
            }
            Compare("prefill", Rows(1, 1024), tokens: 1024, rows =>
                Bench.Seconds(() => Decoding.Read(engine, rows, turnTokens: 1))
            );
            Compare("decode", Rows(8, 128), tokens: 8, rows => Decoding.MedianStep(engine, rows));
            Compare("update", Rows(4, 256), tokens: 1024, rows => Bench.Seconds(() => Update(trainer, rows)));
        });
    }

    private static void Update(Trainer trainer, int[][] rows) =>
        trainer.Update(
            [.. rows.Select(row => new Example(row, [.. row.Select((_, at) => at > 0)]))],
            Objective.Supervised,
            learningRate: 1e-6
        );
}
