using Strata.Model.Advantages;
using Strata.Model.Generation;

namespace Strata.Bench.Steps;

/// <summary>
/// A step like the paper's: 2 prompts × 8, of 170 tokens, with 1–4 searches of about 420 tokens and 30–120 tokens a
/// turn. One group in two has equal rewards.
/// </summary>
internal static class PaperStep
{
    public const int Positions = 2560;

    /// <summary>The written tokens are place-holders until our engine has sampled them.</summary>
    public static List<ScriptedEpisode> Script(int groups = 2, int vocabulary = Shapes.Vocabulary)
    {
        var random = new Random(1);
        int[] searches = [1, 2, 3, 4, 1, 2, 3, 4];
        double[][] rewards =
        [
            [0, 0, 1, 1, 1, 1, 0, 0],
            [0, 0, 0, 0, 0, 0, 0, 0],
        ];
        var advantages = new StratifiedAdvantage(0.6).Estimate([
            .. Enumerable
                .Range(0, groups)
                .Select(group => rewards[group % 2].Zip(searches, (r, s) => new Outcome(r, s)).ToList()),
        ]);
        return
        [
            .. advantages.SelectMany(group =>
            {
                var prompt = Shapes.Tokens(random, 170, vocabulary);
                return searches
                    .Zip(group, (count, advantage) =>
                        new ScriptedEpisode(
                            prompt,
                            [
                                .. Enumerable
                                    .Range(0, count + 1)
                                    .Select(turn => new ScriptedTurn(
                                        Shapes.Tokens(random, random.Next(30, 121), vocabulary),
                                        Shapes.Tokens(random, turn < count ? random.Next(400, 441) : 0, vocabulary)
                                    )),
                            ],
                            advantage
                        )
                    )
                    .ToList();
            }),
        ];
    }

    /// <summary>Each episode takes its next turn as soon as its last has ended, as under the rollout actors.</summary>
    /// <returns>False if the engine did not admit them all.</returns>
    public static bool Play(Engine engine, IReadOnlyList<ScriptedEpisode> episodes, int firstKey = 0)
    {
        (int Turn, Task<GeneratedTurn> Result) Ask(int index, int turn) =>
            (
                turn,
                engine.Add(
                    new GenerationRequest(
                        firstKey + index,
                        episodes[index].ContextBefore(turn),
                        episodes[index].Turns[turn].Written.Length,
                        new Sampling(),
                        Seeds.Derive(1, index, turn),
                        []
                    )
                )
            );
        var pending = Enumerable.Range(0, episodes.Count).ToDictionary(index => index, index => Ask(index, 0));
        while (engine.Step())
        {
            foreach (var (index, (turn, result)) in pending.Where(entry => entry.Value.Result.IsCompleted).ToList())
            {
                result.Result.Tokens.CopyTo(episodes[index].Turns[turn].Written, 0);
                pending.Remove(index);
                if (turn + 1 < episodes[index].Turns.Count)
                    pending[index] = Ask(index, turn + 1);
            }
        }
        return pending.Count == 0;
    }
}
