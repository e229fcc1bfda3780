using Strata.Actors.Wire;

namespace Strata.Actors.Rollouts;

/// <summary>What an episode needs next.</summary>
public abstract record Move
{
    private Move() { }

    public sealed record Generate(int[] Context, int MaxTokens, IReadOnlyList<string> StopStrings) : Move;

    public sealed record Retrieve(string Query) : Move;

    /// <summary>The queries of a turn's tool calls.</summary>
    internal sealed record RetrieveAll(IReadOnlyList<string> Queries) : Move;

    public sealed record Append(Segment Segment) : Move;

    /// <param name="Answer">Null if the model gave none.</param>
    public sealed record Finish(string? Answer) : Move;
}
