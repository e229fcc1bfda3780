using System.Globalization;
using System.Text;

namespace Strata.Search.Questions;

/// <summary>
/// SQuAD's answer normalisation, to the letter of Python's string functions, since published scores depend on them.
/// </summary>
internal static class AnswerWords
{
    /// <summary>
    /// Whether nothing is left of it, as of "A-" or "%". Any other such text is then its exact match.
    /// </summary>
    public static bool IsVoid(string text) => Of(text).Length == 0;

    public static string[] Of(string text)
    {
        Rune[] runes = [.. Lower([.. text.EnumerateRunes()]).Where(rune => !IsAsciiPunctuation(rune))];
        var spaced = new StringBuilder();
        for (int start = 0, end; start < runes.Length; start = end)
        {
            for (end = start + 1; end < runes.Length && IsWordCharacter(runes[start]) && IsWordCharacter(runes[end]); )
                end++;
            var piece = string.Concat(runes[start..end]);
            spaced.Append(piece is "a" or "an" or "the" || IsSpace(runes[start]) ? " " : piece);
        }
        return spaced.ToString().Split(' ', StringSplitOptions.RemoveEmptyEntries);
    }

    /// <summary>Python has two rules that .NET lacks: İ keeps its dot, and Σ ends a word as ς.</summary>
    private static IEnumerable<Rune> Lower(Rune[] runes) =>
        runes.SelectMany(
            (rune, at) =>
                rune.Value switch
                {
                    'İ' => [new Rune('i'), new Rune('\u0307')],
                    'Σ' when StartsCased(runes.Take(at).Reverse()) && !StartsCased(runes.Skip(at + 1)) =>
                    [
                        new Rune('ς'),
                    ],
                    _ => new[] { Rune.ToLowerInvariant(rune) },
                }
        );

    private static bool StartsCased(IEnumerable<Rune> runes) =>
        Rune.GetUnicodeCategory(runes.FirstOrDefault(rune => !IsCaseIgnorable(rune)))
            is UnicodeCategory.UppercaseLetter
                or UnicodeCategory.LowercaseLetter
                or UnicodeCategory.TitlecaseLetter;

    private static bool IsCaseIgnorable(Rune rune) =>
        rune.Value is '\'' or '.' or ':' or '·' or '‘' or '’'
        || Rune.GetUnicodeCategory(rune)
            is UnicodeCategory.NonSpacingMark
                or UnicodeCategory.EnclosingMark
                or UnicodeCategory.Format
                or UnicodeCategory.ModifierLetter
                or UnicodeCategory.ModifierSymbol;

    private static bool IsAsciiPunctuation(Rune rune) => rune.Value is > ' ' and <= '~' && !Rune.IsLetterOrDigit(rune);

    private static bool IsWordCharacter(Rune rune) => Rune.IsLetter(rune) || Rune.IsNumber(rune);

    private static bool IsSpace(Rune rune) => Rune.IsWhiteSpace(rune) || rune.Value is >= 0x1c and <= 0x1f;
}
