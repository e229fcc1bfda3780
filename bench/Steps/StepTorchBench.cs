using System.Diagnostics;
using System.Text.Json;
using Strata.Actors.Learning;
using Strata.Bench.Inference;
using Strata.Model.Files;
using Strata.Model.Generation;
using Strata.Model.Native;
using Strata.Model.Text;

namespace Strata.Bench.Steps;

/// <summary>
/// A step of <c>strata train</c> at SmolLM2-135M's shape in bf16, against <c>torch_trainer.py</c> on the very same
/// episodes. <c>step-torch</c> trains all of them, with their KL terms. <c>step-torch-paper</c> has uneven episodes, half
/// of them with no advantage: Strata samples its gradient as the recipes do, and the peer drops those groups.
/// </summary>
internal sealed class StepTorchBench(Bench bench)
{
    private const int Vocabulary = 49_152;
    private const double GiB = 1 << 30;
    private readonly bool isPaper = bench.Name == "step-torch-paper";

    public static Task RunAsync(Bench bench) => new StepTorchBench(bench).CompareAsync();

    private async Task CompareAsync()
    {
        using (var device = ComputeDevice.Open("cpu", Bench.Threads))
        {
            await device.Run(() =>
            {
                new ScriptedModel(width: 576, bench.Layers ?? 30, Vocabulary, fewestWords: 36).Save(
                    bench.PathOf("model"),
                    device
                );
                CompareDecoding(device);
            });
        }
        var ofPaper = "episode.max-turns = 5\nloss { zero-advantage-share = 0.125, kl-share = 0.125 }";
        ScriptedTask.Write(
            bench,
            questions: 2,
            promptTokens: isPaper ? 170 : 250,
            evenEvery: isPaper ? 2 : 0,
            $$"""
            model.precision = bf16
            threads = {{Bench.Threads}}
            train { steps = 2, prompts = 2, samples = {{(isPaper ? 8 : 4)}} }
            {{(isPaper ? ofPaper : "")}}
            """
        );

        var rounds = new List<(Step Ours, Step Theirs)>();
        for (var round = 0; round < (bench.Rounds ?? 3); round++)
        {
            rounds.Add((await OursAsync(seed: round + 1), await TheirsAsync()));
            var (ours, theirs) = rounds[^1];
            bench.Terminal.Note(
                $"{ours.Seconds:0.0} s against {theirs.Generation:0.0} + {theirs.Update:0.0} s, with gradient norms of {ours.Norm:0.0000} and {theirs.Norm:0.0000}."
            );
            if (!isPaper && !(Math.Abs(ours.Norm / theirs.Norm - 1) < 0.05))
                throw new InvalidOperationException("The two have not computed the same gradient.");
        }
        bench.Report(
            rounds.Select(round => (GiB / round.Ours.Peak, GiB / round.Theirs.Peak)),
            "runs/GiB",
            $"{bench.Name}-memory"
        );
        bench.Report(rounds.Select(round => (3600 / round.Ours.Seconds, 3600 / round.Theirs.Seconds)), "steps/hour");
    }

    private void CompareDecoding(ComputeDevice device)
    {
        var model = ModelFolder.Open(bench.PathOf("model"));
        using var weights = model.Load(device, Precision.Bf16);
        using var engine = new Engine(
            weights,
            Tokenizer.Load(model),
            new EngineSettings(512, MaxEpisodes: 32, PrefillTokens: 1 << 14)
        );
        using var peer = new TransformersPeer(model.Path, "bfloat16");
        var random = new Random(1);
        // It is in the middle of a query then, and so does not stop.
        var start = Tokenizer.Load(model).Encode(" first");
        foreach (var batch in (int[])[1, 8, 32])
        {
            int[][] rows =
            [
                .. Enumerable.Range(0, batch).Select(_ => (int[])[.. Shapes.Tokens(random, 255, Vocabulary), .. start]),
            ];
            // Python takes one of the two cores while it loads, and so does the runtime while it optimises code.
            peer.Ask("decode", rows[..1], Decoding.Steps);
            for (var warming = Stopwatch.StartNew(); warming.Elapsed.TotalSeconds < 3; )
                Decoding.MedianStep(engine, rows[..1]);
            var rounds = Enumerable
                .Range(0, bench.Rounds ?? 3)
                .Select(_ =>
                    (
                        batch / Decoding.MedianStep(engine, rows),
                        batch / (double)peer.Ask("decode", rows, Decoding.Steps)[0]
                    )
                );
            bench.Report(rounds, "tokens/s", $"{bench.Name}-decode-{batch}");
        }
    }

    /// <summary>The first step compiles code and maps memory, so the second is timed.</summary>
    private async Task<Step> OursAsync(int seed)
    {
        (string, string)[] tool = isPaper ? [("RESULT_WORDS", "420"), ("GO_ON", "0.6")] : [("RESULT_WORDS", "250")];
        var peak = await StrataCommand.RunAsync(bench, $"{ScriptedTask.Train} --run run --seed {seed}", tool);
        await StrataCommand.RunAsync(bench, "replay run --step 2 --export episodes.jsonl");
        double Metric(string name) => StrataCommand.Metric(bench, "run", name)[^1];
        var step = new Step(Generation: 0, Update: Metric(StepMetrics.Seconds), Metric(StepMetrics.GradientNorm), peak);
        Directory.Delete(bench.PathOf("run"), recursive: true);
        return step;
    }

    private async Task<Step> TheirsAsync()
    {
        string[] arguments =
        [
            bench.PathOf("model"),
            bench.PathOf("episodes.jsonl"),
            $"{Bench.Threads}",
            isPaper ? "with-advantage" : "all",
        ];
        using var python = Process.Start(TransformersPeer.StartOf("torch_trainer.py", arguments))!;
        var output = await python.StandardOutput.ReadToEndAsync();
        await python.WaitForExitAsync();
        File.Delete(bench.PathOf("episodes.jsonl"));
        return python.ExitCode == 0
            ? JsonSerializer.Deserialize<Step>(output, JsonSerializerOptions.Web)!
            : throw TransformersPeer.Failure();
    }

    /// <summary>Strata's two parts overlap, so all its time is given as the second.</summary>
    private sealed record Step(double Generation, double Update, double Norm, long Peak)
    {
        public double Seconds => Generation + Update;
    }
}
