using System.Runtime.InteropServices;
using Strata.Actors.Learning;
using Strata.Actors.Wire;
using Strata.Model.Learning;
using Strata.Model.Native;

namespace Strata.Tests.Actors;

public sealed class PolicyFoldTests
{
    private static readonly StepPlan Plan = new()
    {
        Step = 1,
        Prompts = 3,
        Samples = 2,
        LearningRate = 1e-3,
        KlCoefficient = 0.1,
    };

    [Fact]
    public void A_head_start_changes_no_bit_whether_it_is_used_interrupted_or_of_other_groups()
    {
        var groups = Groups(seed: 1);
        using var fold = NewFold();
        string HashAfter(Action headStart)
        {
            fold.Reset();
            headStart();
            return fold.Apply(Plan, groups).WeightsSha256;
        }

        var asked = 0;
        Action[] headStarts =
        [
            () => fold.Anticipate(Plan, groups[..2]),
            () => fold.Anticipate(Plan, groups, isInterrupted: () => ++asked > 3),
            () => fold.Anticipate(Plan, Groups(seed: 2)[..2]),
            () => fold.Anticipate(new StepPlan(Plan) { KlCoefficient = 0.5 }, groups[..2]),
            () =>
            {
                fold.Anticipate(Plan, groups[..1]);
                var looks = 0;
                Assert.Null(fold.TryApply(Plan, groups, original: null, isInterrupted: () => ++looks > 3));
            },
        ];
        var plain = HashAfter(() => { });
        Assert.All(headStarts, headStart => Assert.Equal(plain, HashAfter(headStart)));
    }

    [Fact]
    public void An_update_goes_on_from_the_examples_that_its_head_start_has()
    {
        var groups = Groups(seed: 1);
        using var fold = NewFold();
        int ExamplesLeftAfter(int anticipated)
        {
            fold.Reset();
            fold.Anticipate(Plan, groups[..anticipated]);
            // It is asked once before the update, and once before each example.
            var asked = 0;
            fold.TryApply(Plan, groups, original: null, isInterrupted: () => ++asked < 0);
            return asked - 1;
        }
        Assert.Equal([6, 2, 0], ((int[])[0, 2, 3]).Select(ExamplesLeftAfter));
    }

    [Fact]
    public void Two_ranks_start_on_finished_groups_at_any_pace_and_end_on_the_same_bits()
    {
        using var devices = DeviceSet.Open("cpu,cpu", threads: 1);
        var settings = Recipes.Settings("demo", "memory.micro-batch-tokens=16", "memory.early-gradient=true");
        using var fold = new PolicyFold(TinyModels.Starter, devices, settings.LearningOn(devices.First));
        var groups = Groups(seed: 1);
        (string Hash, int ExamplesLeft) After(Pace pace, params int[] arrivals)
        {
            fold.Reset();
            Array.ForEach(arrivals, whole => fold.Anticipate(Plan, groups[..whole], () => false, pace));
            var asked = 0;
            var applied = fold.TryApply(Plan, groups, original: null, () => Interlocked.Increment(ref asked) < 0)!;
            Assert.True(applied.DealtInOrder);
            return (applied.WeightsSha256, asked - 1);
        }

        var (hash, all) = After(Pace.AtOnce);
        Assert.Equal(6, all);
        Assert.Equal((hash, 2), After(Pace.AtOnce, 1, 2));
        Assert.Equal((hash, 0), After(Pace.BesideGenerationToEnd, 2, 3));
        Assert.Equal(hash, After(Pace.BesideGeneration, 1, 2, 3).Hash);
    }

    [Fact]
    public async Task A_gradient_beside_generation_lets_it_have_the_device_between_examples()
    {
        using var device = ComputeDevice.Open("cpu");
        using var fold = new PolicyFold(TinyModels.Starter, device, Recipes.Settings("demo").LearningOn(device));
        fold.Reset();
        // The question is put on the device's thread before each example, and stands in for a turn that arrives then.
        var (turns, mostWaiting) = (new List<Task>(), 0);
        bool NoteTurn()
        {
            mostWaiting = Math.Max(mostWaiting, turns.Count(turn => !turn.IsCompleted));
            if (turns.Count < 4)
                turns.Add(device.Run(() => { }));
            return false;
        }
        fold.Anticipate(Plan, Groups(seed: 1), NoteTurn, Pace.BesideGenerationToEnd);
        await Task.WhenAll(turns);
        Assert.Equal((4, 0), (turns.Count, mostWaiting));
    }

    [Fact]
    public void A_failure_costs_the_weights_only_if_they_had_begun_to_change()
    {
        using var fold = NewFold(updated: (_, _) => throw new IOException("The device failed."));
        fold.Reset();
        var before = fold.Held;

        var unknownToken = Groups(seed: 1);
        unknownToken[2][0].Trajectory.PromptTokens[0] = 1_000_000;
        Assert.Throws<ExternalException>(() => fold.Anticipate(Plan, unknownToken));
        Assert.Throws<ExternalException>(() => fold.Apply(Plan, unknownToken));
        Assert.Equal(before, fold.Held);

        Assert.Throws<IOException>(() => fold.Apply(Plan, Groups(seed: 1)));
        Assert.Equal(-1, fold.Version);
    }

    private static PolicyFold NewFold(Action<Trainer, bool>? updated = null)
    {
        var settings = Recipes.Settings("demo", "memory.micro-batch-tokens=16");
        return new PolicyFold(TinyModels.Starter, TinyModels.Cpu, settings.LearningOn(TinyModels.Cpu))
        {
            Updated = updated,
        };
    }

    private static ScoredTrajectory[][] Groups(int seed)
    {
        var random = new Random(seed);
        int[] Tokens() => [.. Enumerable.Range(0, 5).Select(_ => random.Next(400))];
        ScoredTrajectory Scored(int sample) =>
            new()
            {
                Advantage = random.NextDouble() - 0.5,
                Trajectory = new Trajectory
                {
                    Sample = sample,
                    PromptTokens = { Tokens() },
                    Segments =
                    {
                        new Segment { Tokens = { Tokens() }, LogProbabilities = { new float[5] } },
                    },
                    Result = new EpisodeResult(),
                },
            };
        return [.. Enumerable.Range(0, Plan.Prompts).Select(_ => (ScoredTrajectory[])[Scored(0), Scored(1)])];
    }
}
