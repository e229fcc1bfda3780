using System.Numerics.Tensors;
using Strata.Model.Generation;
using Strata.Model.Native;
using Strata.Model.Text;
using Strata.Model.Transformer;

namespace Strata.Bench.Inference;

/// <summary>
/// Our engine beside llama.cpp, on the same weights in the same type. Both decode greedily, after a context of 256
/// tokens.
/// </summary>
internal static class InferenceBench
{
    private const int Context = 256;
    private const int Steps = 16;

    public static async Task RunAsync(Bench bench)
    {
        using var device = ComputeDevice.Open("cpu", Bench.Threads);
        await device.Run(() =>
        {
            var model = Shapes.Qwen05B(bench);
            var positions = Context + Steps * Math.Max(16, (bench.Rounds ?? 0) + 1);
            using var weights = model.Load(device, Bench.PrecisionOn(device));
            GgufFile.Write(weights, bench.PathOf("model.gguf"));
            using var engine = new Engine(
                weights,
                Tokenizer.Load(model),
                new EngineSettings(positions, MaxEpisodes: 32)
            );
            var prompt = Shapes.Tokens(new Random(1), Context);
            foreach (var rows in bench.Name == "prefill" ? (int[])[1] : [1, 8, 32])
            {
                using var llama = new LlamaCpp(bench.PathOf("model.gguf"), rows, positions);
                CompareLogits(bench, PlainForward.Logits(weights, prompt[..32])[^1], llama.Prefill(prompt[..32]));
                if (bench.Name == "prefill")
                    Prefill(bench, engine, llama, prompt);
                else
                    Decode(bench, engine, llama, prompt, rows, positions);
            }
        });
    }

    private static void CompareLogits(Bench bench, float[] ours, float[] theirs)
    {
        var cosine = TensorPrimitives.CosineSimilarity<float>(ours, theirs);
        bench.Terminal.Note($"The logits' cosine with llama.cpp's is {cosine:0.00000}.");
        if (!(cosine > 0.995))
            throw new InvalidOperationException("The two do not compute the same model.");
    }

    private static void Prefill(Bench bench, Engine engine, LlamaCpp llama, int[] prompt)
    {
        var times = Enumerable
            .Range(0, bench.Rounds ?? 5)
            .Select(_ =>
            {
                engine.Cancel();
                llama.Clear();
                engine.Add(new GenerationRequest(0, prompt, 1, Sampling.Greedy, 0, []));
                return (Ours: Bench.Seconds(() => engine.Step()), Theirs: Bench.Seconds(() => llama.Prefill(prompt)));
            })
            .ToList();
        bench.Report(times.Select(time => (Context / time.Ours, Context / time.Theirs)), "tokens/s");
    }

    private static void Decode(Bench bench, Engine engine, LlamaCpp llama, int[] prompt, int rows, int positions)
    {
        engine.Cancel();
        llama.Clear();
        llama.Prefill(prompt);
        llama.Share(rows);
        int[] tokens = [.. Enumerable.Range(2000, rows)];
        foreach (var token in tokens)
            engine.Add(
                new GenerationRequest(token, [.. prompt, token], positions - Context - 1, Sampling.Greedy, 0, [])
            );
        for (var warmUp = 0; warmUp < 3; warmUp++)
            engine.Step();

        double Median(Action<int> step) =>
            Enumerable.Range(0, Steps).Select(at => Bench.Seconds(() => step(at))).Order().ElementAt(Steps / 2);
        var rounds = Enumerable
            .Range(0, bench.Rounds ?? 3)
            .Select(round =>
                (
                    rows / Median(_ => engine.Step()),
                    rows / Median(at => llama.Decode(tokens, Context + round * Steps + at))
                )
            );
        bench.Report(rounds, "tokens/s", rows == 32 ? null : $"decode-{rows}");
    }
}
