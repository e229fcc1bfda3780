using Strata.Actors.Methods;
using Strata.Actors.Rollouts;
using Strata.Search.Protocol;

namespace Strata.Host.Settings;

/// <summary>What <c>episode.agent</c> names.</summary>
/// <param name="InstructionsKey">The setting that holds what the model is told.</param>
/// <param name="CanTrain">False where each turn has a context of its own, which the learner would not see.</param>
internal sealed record AgentChoice(string InstructionsKey, Func<EpisodeText, EpisodeSettings, IAgent> Make, bool Searches = true, bool CanTrain = true)
{
    public static AgentChoice Of(SettingSet s) => s.Choice<AgentChoice>("episode.agent",
        ("search", new("episode.instructions", (text, episode) => new TagAgent(text, episode))),
        ("direct", new("prompts.direct", (text, episode) => new OneTurnAgent(text, episode, retrieves: false, reasons: false), Searches: false)),
        ("reason", new("prompts.reason", (text, episode) => new OneTurnAgent(text, episode, retrieves: false, reasons: true), Searches: false)),
        ("rag", new("prompts.rag", (text, episode) => new OneTurnAgent(text, episode, retrieves: true, reasons: false))),
        ("ircot", new("prompts.ircot", (text, episode) => new IrcotAgent(text, episode), CanTrain: false)),
        ("search-o1", new("episode.instructions", (text, episode) => new SearchO1Agent(text, episode, s.Text("prompts.search-o1-reader")), CanTrain: false)));

    public Instructions InstructionsIn(SettingSet s) => s.Text(InstructionsKey).Contains(Instructions.Placeholder, StringComparison.Ordinal)
        ? new Instructions(s.Text(InstructionsKey))
        : throw s.Invalid(InstructionsKey, $"a text that holds {Instructions.Placeholder}");
}
