using Strata.Search.Protocol;
using Strata.Search.Questions;

namespace Strata.Search.Rewards;

/// <summary>
/// How well an answer fits the best of the gold answers. An empty answer scores 0, and of a boxed one only what is in
/// the box counts.
/// </summary>
public static class AnswerScores
{
    public static double ExactMatch(string? answer, IEnumerable<string> gold) =>
        Best(answer, gold, (given, expected) => given.SequenceEqual(expected) ? 1 : 0);

    /// <summary>As in HotpotQA, "yes" and "no" are right or wrong, so that saying both earns nothing.</summary>
    public static double F1(string? answer, IEnumerable<string> gold) =>
        Best(answer, gold, (given, expected) =>
            (IsVerdict(given) || IsVerdict(expected)) && !given.SequenceEqual(expected) ? 0 : F1(given, expected)
        );

    /// <summary>Search-R1's <c>subem</c>: a gold answer stands anywhere in the answer, even inside a word.</summary>
    internal static double Substring(string? answer, IEnumerable<string> gold) =>
        Best(answer, gold, (given, expected) =>
            string.Join(' ', given).Contains(string.Join(' ', expected), StringComparison.Ordinal) ? 1 : 0
        );

    /// <summary>Those that a reward may pay for: any full stop matches one that normalises to nothing.</summary>
    internal static IEnumerable<string> Rewarded(IEnumerable<string> gold) =>
        FirstRules.Apply ? gold : gold.Where(answer => !AnswerWords.IsVoid(answer));

    /// <summary>Whether a gold answer stands in the text as whole words, in any letter case.</summary>
    public static bool Mentions(string text, IEnumerable<string> gold) =>
        gold.Any(answer =>
        {
            for (
                var at = -1;
                answer.Length > 0 && (at = text.IndexOf(answer, at + 1, StringComparison.OrdinalIgnoreCase)) >= 0;

            )
            {
                if (
                    !char.IsLetterOrDigit(text.ElementAtOrDefault(at - 1))
                    && !char.IsLetterOrDigit(text.ElementAtOrDefault(at + answer.Length))
                )
                    return true;
            }
            return false;
        });

    private static double Best(string? answer, IEnumerable<string> gold, Func<string[], string[], double> score)
    {
        static string[] WordsOf(string text) => AnswerText.Words(FirstRules.Apply ? text : Boxes.Unwrap(text));
        if (string.IsNullOrWhiteSpace(answer))
            return 0;
        var words = WordsOf(answer);
        return gold.Select(expected => score(words, WordsOf(expected))).DefaultIfEmpty().Max();
    }

    private static bool IsVerdict(string[] words) => words is ["yes" or "no" or "noanswer"] && !FirstRules.Apply;

    private static double F1(string[] answer, string[] gold)
    {
        var unmatched = gold.ToList();
        return answer.Length + gold.Length == 0
            ? 1
            : 2.0 * answer.Count(unmatched.Remove) / (answer.Length + gold.Length);
    }
}
