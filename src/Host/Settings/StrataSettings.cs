using Strata.Actors.Learning;
using Strata.Actors.Rollouts;
using Strata.Actors.Runs;
using Strata.Actors.Searching;
using Strata.Actors.Stratifying;
using Strata.Host.Settings.Security;
using Strata.Model.Advantages;
using Strata.Model.Files;
using Strata.Model.Generation;
using Strata.Model.Learning;
using Strata.Model.Native;
using Strata.Search.Dense;
using Strata.Search.Rewards;

namespace Strata.Host.Settings;

internal sealed record ModelChoice(string Path, long? RandomSeed, string ChatTemplate, Precision? Precision, Precision SavePrecision);

internal sealed record DataFiles(IReadOnlyList<string> Questions, IReadOnlyList<string> Evaluation, string Encoding);

internal sealed record SearchChoice(
    string Corpus, string Index, string Retriever, TimeSpan Timeout, SearcherSettings Searcher, EncoderSettings Encoder, string EncoderDevice);

internal sealed record NodeSettings(string Journal, TimeSpan Silence, TimeSpan Settling, Protection Protection);

internal sealed record SftSettings(int Epochs, int Batch, double LearningRate);

/// <summary>The settings as typed records. Making one checks every value, so nothing is refused after work has begun.</summary>
internal sealed class StrataSettings(SettingSet s)
{
    public SettingSet Values => s;

    public string Device { get; } = s.Text("device");

    public int Threads { get; } = s.Whole("threads", 0, 1024);

    public ModelChoice Model { get; } = new(
        s.Text("model.path"), s.Flag("model.random-weights") ? s.Whole("seed", 0) : null, s.Text("model.chat-template"),
        s.Choice<Precision?>("model.precision", ("auto", null), ("fp32", Precision.Fp32), ("bf16", Precision.Bf16)),
        s.Choice("model.save-precision", ("fp32", Precision.Fp32), ("bf16", Precision.Bf16), ("fp16", Precision.Fp16)));

    public DataFiles Data { get; } = new(s.List("data.questions"), s.List("data.eval"), s.Text("data.encoding"));

    public SearchChoice Search { get; } = new(
        s.Text("search.corpus"), s.Text("search.index"), s.Text("search.retriever"), TimeSpan.FromSeconds(s.Positive("search.timeout-seconds", 86_400)),
        new SearcherSettings(s.Whole("search.top-k", 1, 1000), s.Whole("search.batch-size", 1, 4096), s.Whole("search.cache-size", 0), s.Positive("search.slow-seconds", 86_400)),
        new EncoderSettings(
            s.Text("encoder.path"), s.Text("encoder.query-prefix"), s.Text("encoder.passage-prefix"),
            s.Choice("encoder.pooling", ("mean", Pooling.Mean), ("first", Pooling.First), ("cls", Pooling.First)), s.Whole("encoder.max-tokens", 4, 32_768)),
        s.Text("encoder.device"));

    public AgentChoice Agent { get; } = AgentChoice.Of(s);

    public EpisodeSettings Episode { get; } = new(
        AgentChoice.Of(s).InstructionsIn(s), s.Text("episode.retry-hint"), s.Whole("episode.max-turns", 0, 100), s.Whole("episode.turn-tokens", 1),
        s.Whole("episode.information-tokens", 16), s.Whole("episode.sequence-tokens", 16, 131_072));

    public Sampling Sampling { get; } = new(s.Number("sampling.temperature", 0.01, 10), s.Positive("sampling.top-p", 1));

    public RunSettings Run { get; } = new(
        s.Whole("train.steps", 1), s.Whole("train.prompts", 1, 8192), s.Whole("train.samples", 1, 1024), (ulong)s.Whole("seed", 0),
        s.Number("advantage.alpha", 0, 1), s.Positive("optimizer.learning-rate", 1), s.Number("optimizer.warmup-ratio", 0, 1),
        s.Number("loss.kl", 0, 100), s.Whole("eval.every", 0), s.Whole("memory.episodes-in-flight", 1), s.Whole("train.skip-prompts", 0),
        s.Whole("train.staleness", 0, 8));

    public NodeSettings Cluster { get; } = new(
        s.Text("journal.url"), TimeSpan.FromSeconds(s.Number("cluster.silence-seconds", 1, 3600)),
        TimeSpan.FromSeconds(s.Number("cluster.settling-seconds", 0.5, 3600)), new Protection(s.Text("security.certs"), s.Flag("security.insecure")));

    public IReward Reward { get; } = s.Choice<IReward>(
        "train.reward", ("exact-match", new ExactMatchReward()), ("f1", new F1Reward()), ("f1-and-format", new FormatAndF1Reward()));

    public Scoring Scoring { get; } = ScoringChoice.Of(s);

    public CriticSettings Critic { get; } = new(
        s.Positive("critic.learning-rate", 1), s.Whole("critic.warmup-updates", 0), s.Positive("critic.clip", 1e6),
        new Gae(s.Number("critic.gamma", 0, 1), s.Number("critic.lambda", 0, 1)));

    public Objective Objective { get; } = new(
        s.Positive("loss.clip", 1), s.Number("loss.kl", 0, 100), s.Number("loss.entropy", 0, 1), s.Number("sampling.temperature", 0.01, 10),
        s.Number("loss.importance-cap", 1, 100) * Math.Sign(s.Whole("train.staleness", 0, 8)), s.Flag("loss.skip-zero-advantage"));

    public Lora? Lora { get; } = new Lora(s.Whole("lora.rank", 0, 1024), s.Positive("lora.alpha", 4096), s.Whole("seed", 0)) is { Rank: > 0 } lora ? lora : null;

    public bool MergesAdapters { get; } = s.Flag("lora.merge");

    public long? MemoryLimit { get; } = s.Number("memory.limit-gib", 0, 1 << 20) is > 0 and var gib ? (long)(gib * (1 << 30)) : null;

    public AdamWSettings Optimizer { get; } = new(
        s.Number("optimizer.beta1", 0, 0.999999), s.Number("optimizer.beta2", 0, 0.999999),
        WeightDecay: s.Number("optimizer.weight-decay", 0, 1), GradientClip: s.Number("optimizer.gradient-clip", 0, 1e6));

    public MemorySettings Memory { get; } = new(s.Whole("memory.micro-batch-tokens", 1), s.Flag("memory.recompute-activations"));

    public EngineSettings Engine { get; } = new(
        s.Whole("episode.sequence-tokens", 16), s.Whole("memory.max-episodes", 1, 8192), (long)(s.Positive("memory.cache-gib", 4096) * (1 << 30)),
        s.Whole("memory.prefill-tokens", 1));

    public int MiniBatchPrompts { get; } = s.Whole("train.mini-batch", 0);

    public int CheckpointEvery { get; } = s.Whole("checkpoint.every", 1);

    public int CheckpointsKept { get; } = s.Whole("checkpoint.keep", 1);

    public TimeSpan StopTime { get; } = TimeSpan.FromSeconds(s.Number("checkpoint.stop-seconds", 1, 86_400));

    public SftSettings Sft { get; } = new(s.Whole("sft.epochs", 1), s.Whole("sft.batch", 1), s.Positive("sft.learning-rate", 1));

    public Precision PrecisionOn(ComputeDevice device) => Model.Precision ?? (device.HasBf16 ? Precision.Bf16 : Precision.Fp32);

    public LearningSettings LearningOn(ComputeDevice device) => new(
        new TrainerSettings(PrecisionOn(device), Optimizer, Memory, Objective.KlCoefficient > 0, Lora, Scoring.EstimatorFor(0) is NoBaseline ? Critic : null),
        Objective, MiniBatchPrompts, Scoring);
}
