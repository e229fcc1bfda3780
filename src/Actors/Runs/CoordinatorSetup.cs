using Strata.Actors.Stratifying;
using Strata.Actors.Wire;
using Strata.Search.Questions;

namespace Strata.Actors.Runs;

/// <summary>What the coordinator role needs.</summary>
/// <param name="Folder">Where <c>metrics.jsonl</c> and <c>tensorboard/</c> go.</param>
public sealed record CoordinatorSetup(
    RunSettings Settings,
    IReadOnlyList<Question> Questions,
    IReadOnlyList<Question> EvaluationQuestions,
    Scoring Scoring,
    string Folder
)
{
    /// <summary>The folder's claim to the run. The coordinator stops if the journal has a later one.</summary>
    internal string? Claim { get; init; }

    /// <summary>Whether the best step is the one with the highest reward, as against exact match.</summary>
    internal bool RanksByReward { get; init; }

    /// <summary>Asked as a coordinator takes over, for the warnings that were given before.</summary>
    internal Func<IEnumerable<Notice>> EarlierNotices { get; init; } = () => [];
}
