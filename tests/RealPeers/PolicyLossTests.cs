using System.Text.Json;
using System.Text.Json.Nodes;
using Strata.Model.Learning;

namespace Strata.Tests.RealPeers;

/// <summary>Each loss and correction, as its settings make it, against autograd on transformers' model.</summary>
public sealed class PolicyLossTests
{
    private const double Rate = 3e-4;

    private static readonly (string Settings, string Theirs)[] Cases =
    [
        ("", "{}"),
        ("clip-high=0.28 dual-clip=1.5", """{"high": 0.28, "dual": 1.5}"""),
        ("clip-high=0.28", """{"high": 0.28}"""),
        ("policy=cispo", """{"policy": "cispo"}"""),
        ("average=sequence", """{"by_sequence": true}"""),
        ("policy=gspo average=sequence", """{"policy": "gspo", "by_sequence": true}"""),
        (
            "policy=gspo average=sequence clip-low=0.0003 clip-high=0.0004",
            """{"policy": "gspo", "by_sequence": true, "low": 0.0003, "high": 0.0004}"""
        ),
        ("importance-weights=always", """{"correction": "truncate"}"""),
        ("importance-weights=always importance-bound=mask", """{"correction": "mask"}"""),
        ("importance-weights=always policy=cispo", """{"correction": "truncate", "policy": "cispo"}"""),
    ];

    [Fact]
    public async Task Three_updates_of_one_step_have_PyTorchs_losses_and_gradients_and_no_two_cases_agree()
    {
        PeerScript.RequirePython();
        using var scratch = new Scratch();
        var miniBatches = await TinyModels.Cpu.Run(MiniBatches);
        var given = new
        {
            rate = Rate,
            cases = Cases.Select(one => JsonNode.Parse(one.Theirs)),
            mini_batches = miniBatches.Select(batch =>
                batch.Select(example => new
                {
                    tokens = example.Tokens,
                    trained = example.Trained,
                    advantages = example.TokenAdvantages,
                    sampled = example.SamplerLogProbabilities,
                })
            ),
        };
        var theirs = PeerScript
            .Run(
                "policy_losses.py",
                scratch.Write("cases.json", JsonSerializer.Serialize(given)),
                TinyModels.Starter.Path
            )
            .Deserialize<double[][]>()!;

        foreach (var (index, (settings, _)) in Cases.Index())
        {
            var ours = await TinyModels.Cpu.Run(() => Updates(settings, miniBatches));
            var agreeing = theirs.Index().Where(other => ours.Zip(other.Item, AreClose).All(isClose => isClose));
            Assert.Equal(
                $"{settings}: {index}",
                $"{settings}: {string.Join(' ', agreeing.Select(other => other.Index))}"
            );
        }
    }

    private static bool AreClose(double ours, double theirs) =>
        Math.Abs(ours - theirs) <= 1e-5 + 1e-4 * Math.Abs(theirs);

    /// <summary>Tokens have advantages of their own, and their sampler is off by up to a factor of three.</summary>
    private static List<IReadOnlyList<Example>> MiniBatches()
    {
        using var trainer = TinyModels.Trainer(TinyModels.Starter);
        var random = new Random(1);
        Example Sampled(Example example) =>
            example with
            {
                TokenAdvantages =
                [
                    .. Enumerable
                        .Range(0, example.TrainedCount)
                        .Select(_ => example.Advantage + random.NextDouble() - 0.5),
                ],
                SamplerLogProbabilities =
                [
                    .. trainer
                        .LogProbabilities([example], 1)[0]
                        .Select(own => (float)(own + 2.2 * (random.NextDouble() - 0.5))),
                ],
            };
        return
        [
            .. Enumerable
                .Range(1, 3)
                .Select(seed => TinyModels.Examples(seed).FindAll(one => one.TrainedCount > 0).ConvertAll(Sampled)),
        ];
    }

    private static double[] Updates(string settings, List<IReadOnlyList<Example>> miniBatches)
    {
        var ofLoss = settings.Split(' ', StringSplitOptions.RemoveEmptyEntries).Select(setting => $"loss.{setting}");
        var objective = Recipes.Settings("demo", ["loss.kl=0", .. ofLoss]).Learning.Objective;
        using var trainer = TinyModels.Trainer(TinyModels.Starter);
        // An episode is then differentiated in several chunks.
        trainer.Memory = new MemorySettings(MicroBatchTokens: 24, LogitsPerChunk: 1500);
        return
        [
            .. trainer
                .Step(miniBatches, objective, Rate)
                .SelectMany(update => (double[])[update.Loss.PolicyLoss, update.GradientNorm]),
        ];
    }
}
