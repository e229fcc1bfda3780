using Strata.Model.Files;
using Strata.Model.Generation;
using Strata.Model.Native;
using Strata.Model.Text;
using Strata.Model.Transformer;

namespace Strata.Bench.Inference;

/// <summary>
/// The most operations in any decoding step of 36 layers, from a full batch down to one episode, with and without LoRA.
/// The baseline is the same engine with the plain operators, and adapters that are not merged.
/// </summary>
internal static class LaunchesBench
{
    private const int Episodes = 256;
    private const int Vocabulary = 2000;

    public static async Task RunAsync(Bench bench)
    {
        using var device = ComputeDevice.Open("cpu", Bench.Threads);
        await device.Run(() =>
        {
            var ours = new EngineSettings(MaxSequenceTokens: 256, Episodes, PrefillTokens: 1 << 16)
            {
                MergesAdapters = true,
                UsesCpuKernels = false,
            };
            var plain = ours with { IsFused = false, MergesAdapters = false };
            int Most(string family, EngineSettings settings, string name)
            {
                var model = Shapes.Narrow36Layers(bench, Vocabulary, family);
                using var weights = model.Load(device, Bench.PrecisionOn(device));
                using var adapters = Weights.Adapters(weights, new Lora(4, 8, 0), weights.Precision);
                var whole = Count(weights, Tokenizer.Load(model), settings);
                var withLora = Count(adapters, Tokenizer.Load(model), settings);
                bench.Terminal.Note(
                    $"{name}: {whole.Min()} to {whole.Max()}, and {withLora.Min()} to {withLora.Max()} with LoRA."
                );
                return Math.Max(whole.Max(), withLora.Max());
            }

            Most("qwen3", ours, "Qwen3, which also normalises its heads");
            var baseline = Most("qwen2", plain, "Plain");
            bench.ReportCost(Most("qwen2", ours, "Fused"), baseline, "operations a decoding step");
        });
    }

    /// <summary>
    /// Groups of eight with prompts of many lengths. They part from each other, and end one after another.
    /// </summary>
    private static List<int> Count(Weights weights, Tokenizer tokenizer, EngineSettings settings)
    {
        using var engine = new Engine(weights, tokenizer, settings);
        var random = new Random(1);
        foreach (var group in Enumerable.Range(0, Episodes).Chunk(8))
        {
            var prompt = Shapes.Tokens(random, random.Next(2, 200), Vocabulary);
            foreach (var episode in group)
            {
                var tokens = episode == 100 ? 44 : random.Next(4, 40);
                engine.Add(new GenerationRequest(episode, prompt, tokens, new Sampling(), (ulong)episode, []));
            }
        }
        // The first step reads every prompt, and merges any adapters.
        engine.Step();
        var counts = new List<int>();
        while (OperationCounter.Count(() => engine.Step()) is > 0 and var count)
            counts.Add(count);
        return counts;
    }
}
