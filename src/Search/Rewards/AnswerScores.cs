namespace Strata.Search.Rewards;

/// <summary>How well an answer fits the best of the gold answers. An empty answer scores 0.</summary>
public static class AnswerScores
{
    public static double ExactMatch(string? answer, IEnumerable<string> gold) =>
        !string.IsNullOrWhiteSpace(answer) && gold.Select(AnswerText.Normalize).Contains(AnswerText.Normalize(answer)) ? 1 : 0;

    public static double F1(string? answer, IEnumerable<string> gold)
    {
        if (string.IsNullOrWhiteSpace(answer))
            return 0;
        var words = AnswerText.Words(answer);
        return gold.Select(expected => F1(words, AnswerText.Words(expected))).DefaultIfEmpty().Max();
    }

    private static double F1(string[] answer, string[] gold)
    {
        var unmatched = gold.ToList();
        return answer.Length + gold.Length == 0 ? 1 : 2.0 * answer.Count(unmatched.Remove) / (answer.Length + gold.Length);
    }
}
