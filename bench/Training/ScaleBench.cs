using System.Diagnostics;
using Strata.Actors.Plumbing;
using Strata.Actors.Ranks;
using Strata.Bench.Steps;
using Strata.Model.Files;
using Strata.Model.Generation;
using Strata.Model.Learning;
using Strata.Model.Native;
using Strata.Model.Text;

namespace Strata.Bench.Training;

/// <summary>
/// A whole step on two ranks with a core each, against one rank with one core: generating step-paper's episodes, the
/// update, and the hash. The shape is Qwen2.5-0.5B's, cut to a few layers and a smaller vocabulary so that both
/// learners fit at once and can take turns.
/// </summary>
internal static class ScaleBench
{
    private const int Groups = 4;
    private const int Layers = 2;
    private const int Vocabulary = 16_384;
    private static readonly Objective Objective = new(KlCoefficient: 0.001);

    public static async Task RunAsync(Bench bench)
    {
        var model = Shapes.Qwen05B(bench, Layers, Vocabulary);
        // The lone rank is opened first, so that it has the main thread and its faster allocator.
        using var one = new Learner(model, "cpu");
        using var two = new Learner(model, "cpu,cpu");
        var rounds = new List<(Timing One, Timing Two)>();
        for (var round = 1; round <= (bench.Rounds ?? 3); round++)
        {
            rounds.Add((await one.StepAsync(), await two.StepAsync()));
            bench.Terminal.Note($"Round {round}: one rank {rounds[^1].One}; two ranks {rounds[^1].Two}.");
        }

        var byRatio = rounds.OrderBy(round => round.One.Seconds / round.Two.Seconds).ToList();
        var (median, last) = ((rounds.Count - 1) / 2, rounds.Count - 1);
        var (alone, together) = byRatio[median];
        double RatioOf(int index) => byRatio[index].One.Seconds / byRatio[index].Two.Seconds;
        bench.Terminal.Result(
            new
            {
                bench.Name,
                Ours = together.Tokens / together.Seconds,
                Baseline = alone.Tokens / alone.Seconds,
                Unit = "tokens/s",
                Ratio = RatioOf(median),
                LowestRatio = RatioOf(0),
                HighestRatio = RatioOf(last),
                together.BytesExchanged,
                together.IdleShare,
            },
            $"scale: {RatioOf(median):0.00}× in the median round, and from {RatioOf(0):0.00}× to "
                + $"{RatioOf(last):0.00}×; {together.BytesExchanged:N0} bytes exchanged; "
                + $"the ranks were idle for {together.IdleShare:P1} of the step"
        );
    }

    /// <param name="IdleShare">
    /// Of the ranks' time, what went on exchanging, waiting for each other, and hashing.
    /// </param>
    private sealed record Timing(long Tokens, double Generating, double Learning, long BytesExchanged, double IdleShare)
    {
        public double Seconds => Generating + Learning;

        public override string ToString() => $"{Generating:0.0} s generating and {Learning:0.0} s learning";
    }

    private sealed class Learner : IDisposable
    {
        private readonly ModelFolder model;
        private readonly DeviceSet devices;
        private readonly LocalRanks ranks;
        private readonly RankTeam team;

        public Learner(ModelFolder model, string names)
        {
            this.model = model;
            devices = DeviceSet.Open(names, threads: 1);
            var memory = new MemorySettings(PaperStep.Positions);
            var trainer = new TrainerSettings(
                Bench.PrecisionOn(devices.First),
                new AdamWSettings(),
                memory,
                KeepsReference: true
            );
            ranks = new LocalRanks(new RankSetup(model, trainer, Objective, DryRun: null), devices);
            team = ranks.FormTeam();
            team.Reset();
        }

        /// <summary>The learning rate is 0, so that every round does the same work.</summary>
        public async Task<Timing> StepAsync()
        {
            var groups = PaperStep.Script(Groups, Vocabulary).Chunk(8).ToList();
            team.Publish(new());
            var clock = Stopwatch.StartNew();
            // Groups go round the devices as they come, since their lengths are not known beforehand.
            var busy = await Task.WhenAll(
                devices.Select(
                    (_, rank) =>
                        GenerateAsync(
                            rank,
                            [.. groups.Where((_, at) => at % devices.Count == rank).SelectMany(group => group)]
                        )
                )
            );
            var generating = clock.Elapsed.TotalSeconds;

            var examples = Balance.Partition(
                [.. groups.Select(group => Array.ConvertAll(group, episode => episode.ToExample()))],
                team.Size,
                Objective
            );
            var update = await Blocking.Run(() =>
            {
                var order = team.NewUpdate(learningRate: 0, Objective.KlCoefficient);
                var result = team.Update(order, [examples], isInterrupted: () => false)!;
                team.Hash(byBlocks: true);
                return result;
            });
            var seconds = clock.Elapsed.TotalSeconds;
            var working = busy.Sum() + update.Efforts.Sum(rank => rank.Seconds - rank.IdleSeconds);
            return new Timing(
                Tokens: examples.Sum(example => example.Tokens.Length),
                generating,
                Learning: seconds - generating,
                BytesExchanged: update.Efforts.Sum(rank => rank.BytesSent),
                IdleShare: 1 - working / (seconds * team.Size)
            );
        }

        public void Dispose()
        {
            ranks.Dispose();
            devices.Dispose();
        }

        /// <returns>The seconds that it took.</returns>
        private async Task<double> GenerateAsync(int rank, List<ScriptedEpisode> episodes)
        {
            var (weights, _) = await ranks.PolicySources[rank].AcquireAsync(new());
            return await devices[rank]
                .Run(() =>
                    Bench.Seconds(() =>
                    {
                        using var engine = new Engine(
                            weights,
                            Tokenizer.Load(model),
                            new EngineSettings(PaperStep.Positions, episodes.Count)
                        );
                        PaperStep.Play(engine, episodes);
                    })
                );
        }
    }
}
