using Strata.Bench.Steps;
using Strata.Model.Generation;
using Strata.Model.Native;
using Strata.Model.Text;

namespace Strata.Bench.Inference;

/// <summary>
/// How many of step-paper's episodes the engine holds at their full lengths before it first evicts, in whole groups.
/// The baseline gives each episode room for the limit of 4,096 tokens. The budget is 56 of those, as 8 GiB are at 3B.
/// </summary>
internal static class CacheBench
{
    private const int Limit = 4096;
    private const int WholeEpisodes = 56;
    private const int Vocabulary = 2000;

    public static async Task RunAsync(Bench bench)
    {
        using var device = ComputeDevice.Open("cpu", Bench.Threads);
        await device.Run(() =>
        {
            var model = Shapes.Narrow36Layers(bench, Vocabulary);
            using var weights = model.Load(device, Precision.Fp32);
            var budget = WholeEpisodes * Limit * model.Config.CachedPerToken * sizeof(float);
            using var engine = new Engine(weights, Tokenizer.Load(model), new EngineSettings(Limit, 1024, budget));
            var held = 0;
            // No episode is released, so all that have been played are still in the cache.
            foreach (var group in PaperStep.Script(groups: 128, Vocabulary).Chunk(8))
            {
                if (!PaperStep.Play(engine, group, firstKey: held) || engine.TokensEvicted > 0)
                    break;
                held += group.Length;
            }
            bench.Report(held, WholeEpisodes, "episodes");
        });
    }
}
