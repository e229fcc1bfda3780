namespace Strata.Search.Rewards;

/// <summary>How well an answer fits the best of the gold answers. An empty answer scores 0.</summary>
public static class AnswerScores
{
    public static double ExactMatch(string? answer, IEnumerable<string> gold) =>
        !string.IsNullOrWhiteSpace(answer) && gold.Select(AnswerText.Normalize).Contains(AnswerText.Normalize(answer))
            ? 1
            : 0;

    public static double F1(string? answer, IEnumerable<string> gold)
    {
        if (string.IsNullOrWhiteSpace(answer))
            return 0;
        var words = AnswerText.Words(answer);
        return gold.Select(expected => F1(words, AnswerText.Words(expected))).DefaultIfEmpty().Max();
    }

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

    private static double F1(string[] answer, string[] gold)
    {
        var unmatched = gold.ToList();
        return answer.Length + gold.Length == 0
            ? 1
            : 2.0 * answer.Count(unmatched.Remove) / (answer.Length + gold.Length);
    }
}
