using Strata.Actors.Rollouts;
using Strata.Host.Settings.Recipes;
using Strata.Model.Generation;
using Strata.Search.Protocol;

namespace Strata.Host.Settings.Components;

/// <summary>How an episode is played.</summary>
internal static class EpisodeChoice
{
    public static EpisodeSettings Read(SettingSet values, AgentChoice agent)
    {
        var episode = values.Section("episode");
        return new EpisodeSettings(
            Instructions: ReadInstructions(values, agent.InstructionsKey),
            RetryHint: episode.Text("retry-hint"),
            MaxTurns: episode.Whole("max-turns", min: 0, max: 100),
            TurnTokens: episode.Whole("turn-tokens", min: 1),
            InformationTokens: episode.Whole("information-tokens", min: 16),
            SequenceTokens: episode.Whole("sequence-tokens", min: 16, max: 131_072)
        );
    }

    public static Sampling ReadSampling(SettingSet values)
    {
        var sampling = values.Section("sampling");
        return new Sampling(
            Temperature: sampling.Number("temperature", min: 0.01, max: 10),
            TopP: sampling.Positive("top-p", max: 1)
        );
    }

    private static Instructions ReadInstructions(SettingSet values, string key) =>
        values.Text(key).Contains(Instructions.Placeholder, StringComparison.Ordinal)
            ? new Instructions(values.Text(key)) { System = values.Text("episode.system") }
            : throw values.Invalid(key, $"a text that holds {Instructions.Placeholder}");
}
