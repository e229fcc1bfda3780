using Strata.Actors.Learning;
using Strata.Actors.Rollouts;
using Strata.Actors.Runs;
using Strata.Actors.Stratifying;
using Strata.Host.Settings.Components;
using Strata.Host.Settings.Recipes;
using Strata.Model.Generation;
using Strata.Model.Learning;
using Strata.Model.Native;
using Strata.Search.Questions;

namespace Strata.Host.Settings;

/// <summary>
/// The settings as typed records, each read by its own piece in <c>Components</c>. Making one checks every value, so
/// nothing is refused after work has begun.
/// </summary>
internal sealed class StrataSettings
{
    private readonly Extensions extensions;

    public StrataSettings(SettingSet values, Extensions extensions)
    {
        this.extensions = extensions;
        Values = values;
        RulesVersion = Rules.Read(values);
        Device = DeviceChoice.Read(values);
        Model = ModelChoice.Read(values);
        Data = DataFiles.Read(values);
        Search = SearchChoice.Read(values, extensions);
        Tools = ToolChoice.Read(values);
        Tags = EpisodeChoice.ReadTags(values);
        Agent = AgentChoice.Read(values, extensions);
        Episode = EpisodeChoice.Read(values, Agent, Tags);
        Sampling = EpisodeChoice.ReadSampling(values);
        Generator = GeneratorChoice.Read(values);
        Run = RunChoice.Read(values);
        Cluster = NodeSettings.Read(values);
        Team = TeamChoice.Read(values);
        Reward = RewardChoice.Read(values, extensions);
        Credit = CreditChoice.Read(values);
        Scoring = ScoringChoice.Read(values, extensions, Episode);
        Learning = LearningChoice.Read(values, Run, Sampling);
        Memory = MemoryChoice.Read(values, Episode, hasLora: Learning.Lora is not null);
        Checkpoint = CheckpointSettings.Read(values);
        Sft = SftSettings.Read(values);
    }

    public SettingSet Values { get; }

    public int RulesVersion { get; }

    public bool UsesFirstRules => RulesVersion == 1;

    public DeviceChoice Device { get; }

    public ModelChoice Model { get; }

    public DataFiles Data { get; }

    public SearchChoice Search { get; }

    public ToolChoice Tools { get; }

    public Tags Tags { get; }

    public AgentChoice Agent { get; }

    public EpisodeSettings Episode { get; }

    public Sampling Sampling { get; }

    public GeneratorChoice Generator { get; }

    public RunSettings Run { get; }

    public NodeSettings Cluster { get; }

    public TeamChoice Team { get; }

    public RewardChoice Reward { get; }

    public CreditChoice Credit { get; }

    public Scoring Scoring { get; }

    public LearningChoice Learning { get; }

    public MemoryChoice Memory { get; }

    public CheckpointSettings Checkpoint { get; }

    public SftSettings Sft { get; }

    public bool HasCritic => Scoring.HasCritic;

    /// <inheritdoc cref="LearningSettings.UpdatesOnce"/>
    internal bool UpdatesOnce => LearningSettings.UpdatesOnce(Run.Prompts, Learning.MiniBatchPrompts);

    /// <summary>A copy, changed and checked again.</summary>
    public StrataSettings With(Action<SettingSet> change)
    {
        var values = Values.Copy();
        change(values);
        return new StrataSettings(values, extensions);
    }

    public Precision PrecisionOn(ComputeDevice device) =>
        Model.Precision ?? (device.HasBf16 ? Precision.Bf16 : Precision.Fp32);

    public LearningSettings LearningOn(ComputeDevice device)
    {
        var trainer = new TrainerSettings(
            PrecisionOn(device),
            Learning.Optimizer,
            Memory.Learner,
            KeepsReference: Learning.Objective.KlCoefficient > 0,
            Learning.Lora,
            Critic: HasCritic ? Learning.Critic : null
        );
        return new LearningSettings(trainer, Learning.Objective, Learning.MiniBatchPrompts, Scoring)
        {
            Sample = Learning.Sample,
            MaxDrift = Generator.MaxDrift,
        };
    }
}
