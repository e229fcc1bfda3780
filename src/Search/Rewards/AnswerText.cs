using Strata.Search.Questions;

namespace Strata.Search.Rewards;

/// <summary>SQuAD's answer normalisation.</summary>
public static class AnswerText
{
    public static string Normalize(string text) => string.Join(' ', Words(text));

    public static string[] Words(string text) => AnswerWords.Of(text);
}
