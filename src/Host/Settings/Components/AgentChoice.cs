using Strata.Actors.Methods;
using Strata.Actors.Rollouts;
using Strata.Host.Settings.Recipes;
using Strata.Search.Protocol;

namespace Strata.Host.Settings.Components;

/// <summary>What <c>episode.agent</c> names.</summary>
/// <param name="InstructionsKey">The setting that holds what the model is told.</param>
/// <param name="CanTrain">False where each turn has a context of its own, which the learner would not see.</param>
internal sealed record AgentChoice(
    string InstructionsKey,
    Func<EpisodeText, EpisodeSettings, IAgent> Make,
    bool Searches = true,
    bool CanTrain = true
)
{
    private const string OwnInstructions = "episode.instructions";

    /// <summary>Null unless the model searches by tool calls.</summary>
    public SearchTool? Tool { get; private init; }

    public static AgentChoice Read(SettingSet values, Extensions extensions)
    {
        var reader = values.Text("prompts.search-o1-reader");
        return values.Choice<AgentChoice>(
            "episode.agent",
            [
                .. extensions.Agents.All.Select(own => (own.Name, new AgentChoice(OwnInstructions, own.Value))),
                ("search", Searching(values)),
                ("direct", OneTurn("prompts.direct", retrieves: false, reasons: false)),
                ("reason", OneTurn("prompts.reason", retrieves: false, reasons: true)),
                ("rag", OneTurn("prompts.rag", retrieves: true, reasons: false)),
                ("ircot", new("prompts.ircot", (text, episode) => new IrcotAgent(text, episode), CanTrain: false)),
                (
                    "search-o1",
                    new(OwnInstructions, (text, episode) => new SearchO1Agent(text, episode, reader), CanTrain: false)
                ),
            ]
        );
    }

    private static AgentChoice Searching(SettingSet values)
    {
        var tool = SearchTool.TryParse(values.Text("episode.tool"))
            ?? throw values.Invalid(
                "episode.tool",
                "a function in OpenAI's form with one parameter, a string or an array"
            );
        return values.Choice<AgentChoice>(
            "episode.protocol",
            ("tags", new(OwnInstructions, (text, episode) => new TagAgent(text, episode))),
            ("tools", new("prompts.tools", (text, episode) => new ToolAgent(text, episode, tool)) { Tool = tool })
        );
    }

    private static AgentChoice OneTurn(string instructionsKey, bool retrieves, bool reasons) =>
        new(
            instructionsKey,
            (text, episode) => new OneTurnAgent(text, episode, retrieves, reasons),
            Searches: retrieves
        );
}
