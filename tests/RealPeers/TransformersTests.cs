using System.Text.Json;
using Strata.Model.Files;
using Strata.Model.Learning;
using Strata.Model.Native;
using Strata.Model.Text;

namespace Strata.Tests.RealPeers;

public sealed class TransformersTests
{
    private const string Text = "<search> mayor of Pelbi </search>\nWho is the mayor of Pelbi?";

    /// <summary>Longer than the positions that the variant with Llama 3's RoPE was "trained" for.</summary>
    private static readonly int[] Ids = [.. Enumerable.Range(0, 90).Select(at => at * at * 7 % 450)];

    [Fact]
    public async Task Models_and_adapters_go_in_and_out_with_the_same_log_probabilities()
    {
        using var scratch = new Scratch();
        var saved = PeerScript.Run("save_models.py", TinyModels.Starter.Path, scratch.Root).Deserialize<string[]>()!;
        Assert.Equal(7, saved.Length);
        List<(string From, string Name, string[] Settings)> trainings =
        [
            .. saved.Select(name => (name, $"{name}-trained", (string[])[])),
            ("qwen3-sharded", "saved-in-bf16", ["model.save-precision=bf16"]),
            ("qwen2", "merged", ["lora.rank=2"]),
            ("qwen2", "unmerged", ["lora.rank=2", "lora.merge=false"]),
        ];
        var ours = await AssertGoInAndOutAsync(scratch, saved, trainings, tolerance: 2e-5);
        Assert.True(LargestGap(ours["qwen2"], ours["adapters"]) > 0.01);
    }

    /// <summary>Fine-tunes some folders, and has transformers score both the results and those that it has saved.</summary>
    /// <returns>Each one's log-probabilities.</returns>
    internal static async Task<Dictionary<string, double[]>> AssertGoInAndOutAsync(
        Scratch scratch,
        string[] saved,
        List<(string From, string Name, string[] Settings)> trainings,
        double tolerance
    )
    {
        foreach (var (from, name, settings) in trainings)
        {
            string[] sft = ["sft", "demo", "--model", scratch[from], "--out", scratch[name], "--steps", "2"];
            string[] changes = ["sft.learning-rate=1e-2", "sft.batch=2", .. settings];
            (await StrataCli.RunAsync([.. sft, .. StrataCli.Set(changes)])).Succeeded();
        }

        string[] names = [.. saved, .. trainings.Select(training => training.Name)];
        var scores = PeerScript.Run(
            "score_models.py",
            [JsonSerializer.Serialize(Ids), Text, .. names.Select(name => scratch[name])]
        );
        var ours = names.ToDictionary(name => name, name => LogProbabilities(scratch[name]));
        foreach (var (name, theirs) in names.Zip(scores.AsArray()))
        {
            var gap = LargestGap(ours[name], theirs!["log_probabilities"].Deserialize<double[]>()!);
            TestContext.Current.TestOutputHelper!.WriteLine($"{name}: {gap:0.0e0}");
            Assert.True(gap < tolerance, $"{name} is {gap} from transformers.");
            if (theirs["ids"] is { } ids)
                Assert.Equal(ids.Deserialize<int[]>(), Tokenizer.Load(ModelFolder.Open(scratch[name])).Encode(Text));
        }
        // Otherwise a save that dropped the training, or the adapters, would agree too.
        Assert.All(trainings, training =>
            Assert.True(LargestGap(LogProbabilities(scratch[training.From]), ours[training.Name]) > 0.01)
        );
        return ours;
    }

    private static double[] LogProbabilities(string folder)
    {
        using var trainer = TinyModels.Trainer(ModelFolder.Open(folder), Precision.Fp32);
        return trainer.LogProbabilities([new Example(Ids, [.. Ids.Select((_, at) => at > 0)])], temperature: 1)[0];
    }

    private static double LargestGap(double[] one, double[] other)
    {
        Assert.Equal(one.Length, other.Length);
        return one.Zip(other, (a, b) => Math.Abs(a - b)).Max();
    }
}
