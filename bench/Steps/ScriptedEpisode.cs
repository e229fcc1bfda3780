using Strata.Model.Learning;

namespace Strata.Bench.Steps;

/// <param name="Shown">What follows the turn: hits, a hint, or nothing after the last.</param>
internal sealed record ScriptedTurn(int[] Written, int[] Shown);

/// <summary>An episode whose every token is known, so that two loops can be given exactly the same work.</summary>
internal sealed record ScriptedEpisode(int[] Prompt, IReadOnlyList<ScriptedTurn> Turns, double Advantage)
{
    public int[] ContextBefore(int turn) =>
        [.. Prompt, .. Turns.Take(turn).SelectMany(earlier => earlier.Written.Concat(earlier.Shown))];

    public Example ToExample() =>
        new(
            ContextBefore(Turns.Count),
            [
                .. new bool[Prompt.Length],
                .. Turns.SelectMany(turn => turn.Written.Select(_ => true).Concat(new bool[turn.Shown.Length])),
            ],
            Advantage
        );
}
