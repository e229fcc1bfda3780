using Strata.Model.Advantages;
using Strata.Model.Files;
using Strata.Model.Learning;
using Strata.Model.Native;

namespace Strata.Tests.Ranks;

/// <summary>Several ranks against one, whose own gradient other tests hold against finite differences.</summary>
public sealed class ShardedTrainerTests : IDisposable
{
    private static readonly Objective WithKl = new(KlCoefficient: 0.3, EntropyCoefficient: 0.05, Temperature: 0.8);
    private readonly Scratch scratch = new();

    public static MatrixTheoryData<string, int, bool> MethodsAndRanks { get; } =
        new(["one update", "mini-batches", "lora", "ppo", "sft", "by sequence"], [2, 3], [false, true]);

    public void Dispose() => scratch.Dispose();

    [Theory]
    [MemberData(nameof(MethodsAndRanks))]
    public void The_gradient_and_the_updates_equal_one_ranks_to_rounding(string method, int ranks, bool byLayer)
    {
        var model = TinyModels.Random(scratch);
        var objective =
            method == "sft" ? Objective.Supervised : WithKl with { AveragesBySequence = method == "by sequence" };
        using var one = new Team(model, SettingsFor(method, Precision.Fp64), ranks: 1);
        using var several = new Team(model, SettingsFor(method, Precision.Fp64, byLayer), ranks);

        // Uneven groups; then fewer groups than ranks, so that some rank gets none.
        foreach (var (seed, sizes) in new (int, int[])[] { (1, [1, 4, 2, 1]), (2, [8]), (3, [5, 3]) })
        {
            var groups = Groups(seed, sizes, method);
            var expected = GradientOf(one, groups, objective, partitions: 1);
            Assert.Contains(expected, number => Math.Abs(number) > 1e-4);
            Assert.Equal(expected, GradientOf(several, groups, objective, ranks), Near(1e-12));

            var miniBatches = MiniBatches(groups, method);
            var alone = one.Step(miniBatches, objective, partitions: 1);
            var together = several.Step(miniBatches, objective, ranks);
            Assert.Equal(alone.SelectMany(Figures), together.SelectMany(Figures), Near(1e-9));
            Assert.Equal(one.State(), several.State(), Near(1e-8));
            Assert.Single(several.Do(trainer => trainer.Policy.Hash()).Distinct());
        }
    }

    [Theory]
    [InlineData("one update", Precision.Fp32)]
    [InlineData("mini-batches", Precision.Bf16)]
    [InlineData("lora", Precision.Bf16)]
    [InlineData("ppo", Precision.Fp32)]
    [InlineData("one update", Precision.Fp32, true)]
    [InlineData("ppo", Precision.Bf16, true)]
    [InlineData("mini-batches", Precision.Bf16, true, "qwen3_5_moe_text")]
    [InlineData("lora", Precision.Fp32, false, "qwen3_5_moe_text")]
    [InlineData("one update", Precision.Fp32, false, "qwen3_moe")]
    [InlineData("one update", Precision.Fp32, false, "mistral")]
    public void Three_partitions_give_the_same_bits_on_any_number_of_ranks_and_over_Gloo(
        string method,
        Precision precision,
        bool byLayer = false,
        string family = "qwen3"
    )
    {
        var model = TinyModels.Random(scratch, family);
        double[] Trained(int ranks, bool overGloo = false)
        {
            using var team = new Team(model, SettingsFor(method, precision, byLayer), ranks, overGloo);
            foreach (var seed in (int[])[1, 2])
                team.Step(MiniBatches(Groups(seed, [1, 3, 2, 1, 1], method), method), WithKl, partitions: 3);
            return team.State();
        }

        var expected = Trained(ranks: 3);
        Assert.All([1, 2, 4], ranks => Assert.Equal(expected, Trained(ranks)));
        Assert.Equal(expected, Trained(ranks: 3, overGloo: true));
    }

    [Theory]
    [InlineData("one update", 3, 2)]
    [InlineData("ppo", 2, 1)]
    [InlineData("ppo", 1, 3)]
    [InlineData("lora", 2, 3)]
    public void A_checkpoint_opens_on_another_number_of_ranks(string method, int writers, int readers)
    {
        var model = TinyModels.Random(scratch);
        using var writing = new Team(model, SettingsFor(method, Precision.Bf16), writers);
        using var reading = new Team(model, SettingsFor(method, Precision.Bf16), readers);
        writing.Step([Groups(1, [4, 4], method)], WithKl, writers);
        var folder = Directory.CreateDirectory(scratch["checkpoint"]).FullName;
        var files = writing.Do(trainer => Checkpoint.StartWritingAsync(trainer, folder).GetAwaiter().GetResult());
        Checkpoint.Complete(writing.First, folder, files.SelectMany(own => own));

        Checkpoint.Verify(folder);
        reading.Do(trainer =>
        {
            Checkpoint.Read(trainer, folder);
            return true;
        });
        foreach (var team in (Team[])[writing, reading])
            team.Step([Groups(2, [3, 5], method)], WithKl, partitions: 2);
        Assert.Equal(writing.State(), reading.State());
    }

    [Fact]
    public void Ranks_that_were_set_up_either_way_take_steps_of_either_kind_with_the_same_bits()
    {
        var model = TinyModels.Random(scratch);
        double[] Trained(Func<int, bool> startsSharded, int ranks)
        {
            using var team = new Team(
                model,
                rank => SettingsFor("one update", Precision.Bf16, startsSharded(rank)),
                ranks
            );
            foreach (var (seed, byLayer) in ((bool[])[false, true, true, false]).Index())
            {
                // Only the first group has a KL term, so the other ranks send their blocks and score nothing.
                var groups = Groups(seed, [3, 3, 2], "one update");
                groups = [groups[0], .. groups[1..].Select(group => group.ConvertAll(e => e with { KlWeight = 0 }))];
                team.Do(trainer => trainer.Memory = trainer.Memory with { ShardsByLayer = byLayer });
                team.Step([groups], WithKl, partitions: 3);
                var held = team.Do(trainer => trainer.Reference!.HeldBlocks.Sum(block => block.numel())).Sum();
                Assert.Equal((byLayer ? 1 : ranks) * model.Config.Parameters, held);
            }
            return team.State();
        }
        Assert.Equal(Trained(_ => false, ranks: 1), Trained(rank => rank != 1, ranks: 3));
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void An_interruption_on_one_rank_stops_them_all_and_changes_nothing(bool byLayer)
    {
        var settings = SettingsFor("one update", Precision.Fp32, byLayer);
        using var team = new Team(TinyModels.Random(scratch), settings, ranks: 3);
        var before = team.State();
        var examples = Balance.Partition(Groups(1, [3, 3, 2], "one update"), partitions: 3, WithKl);
        var failures = team.Do(trainer =>
            Record.Exception(() => trainer.Differentiate(examples, WithKl, () => trainer.Exchange.Rank == 2))
        );
        Assert.All(failures, failure => Assert.IsType<GradientInterruptedException>(failure));
        Assert.Equal(before, team.State());
        Assert.True(team.Step([Groups(1, [3, 3, 2], "one update")], WithKl, partitions: 3)[0].Applied);
    }

    [Fact]
    public void Groups_are_dealt_largest_first_to_the_share_that_has_least() =>
        Assert.Equal([1, 0, 2, 2, 1, 2], Balance.Deal([5, 9, 5, 2, 3, 1], bins: 3));

    private static TrainerSettings SettingsFor(string method, Precision precision, bool byLayer = false) =>
        new(
            precision,
            new AdamWSettings(),
            new MemorySettings(MicroBatchTokens: 30) { ShardsByLayer = byLayer },
            KeepsReference: method != "sft",
            Lora: method == "lora" ? new Lora(Rank: 2, Alpha: 4, Seed: 1) : null,
            Critic: method == "ppo" ? new CriticSettings(1e-2, WarmupUpdates: 0, Clip: 0.5, new Gae(1, 0.9)) : null
        );

    private static List<Example>[] Groups(int seed, int[] sizes, string method)
    {
        var examples = TinyModels.Examples(seed).ConvertAll(e => method == "sft" ? e with { Advantage = 1 } : e);
        return [.. sizes.Select((size, index) => examples.GetRange(sizes[..index].Sum(), size))];
    }

    private static List<List<Example>[]> MiniBatches(List<Example>[] groups, string method) =>
        [.. groups.Chunk(method is "mini-batches" or "ppo" ? 3 : groups.Length)];

    private static double[] GradientOf(Team team, List<Example>[] groups, Objective objective, int partitions)
    {
        var examples = Balance.Partition(groups, partitions, objective);
        team.Do(trainer => trainer.Differentiate(examples, objective));
        return team.Joined(trainer => trainer.Trained.Total);
    }

    private static double[] Figures(UpdateReport report) =>
        [report.GradientNorm, report.Loss.Loss, report.Loss.Kl, report.Loss.Tokens, report.Critic?.Loss ?? 0];

    private static Func<double, double, bool> Near(double tolerance) => (a, b) => Math.Abs(a - b) < tolerance;
}
