using Strata.Search.Tools;

namespace Strata.Host.Web.Dashboard.Explorer;

/// <summary>One question's episodes in one step or evaluation.</summary>
/// <param name="Prompt">
/// Its place: in a step, first the trained groups and then those that dynamic sampling passed over.
/// </param>
/// <param name="Prompts">How many places there are.</param>
internal sealed record PromptView(int Step, int Prompt, int Prompts, List<EpisodeView> Rollouts)
{
    public bool IsHeldOut { get; init; }

    /// <summary>How many groups the step trained on.</summary>
    public int Trained { get; init; }

    public bool IsPassedOver => !IsHeldOut && Prompt >= Trained;

    /// <summary>Null for an evaluation.</summary>
    public string? Method { get; init; }

    public string Question { get; init; } = "";

    public string Source { get; init; } = "";

    public IReadOnlyList<string> Answers { get; init; } = [];

    /// <summary>With every text cut to that many characters, and a note of how many it has lost.</summary>
    public PromptView Abridged(int longest)
    {
        PartView Cut(PartView part) =>
            part.Text.Length <= longest
                ? part
                : part with
                {
                    Text =
                        $"{ToolResult.StartOf(part.Text, longest)}… "
                        + $"[{part.Text.Length - longest:N0} more characters, which \"strata replay --show\" prints]",
                };
        TurnView CutTurn(TurnView turn) => turn with { Parts = turn.Parts.ConvertAll(Cut) };
        return this with
        {
            Rollouts = Rollouts.ConvertAll(rollout => rollout with { Turns = rollout.Turns.ConvertAll(CutTurn) }),
        };
    }
}
