using System.Text.RegularExpressions;
using Strata.Search.Files;

namespace Strata.Search.Corpus;

/// <summary>Cuts a text or Markdown file into passages of the size of wiki-18's, titled with the file's name.</summary>
internal static partial class Documents
{
    /// <summary>
    /// A passage ends with the first sentence that brings it to the fewest words, or else at the most.
    /// </summary>
    private const int FewestWords = 90;
    private const int MostWords = 120;

    /// <summary>For text with few spaces.</summary>
    private const int MostCharacters = 1500;

    public static bool HasName(string file) =>
        Path.GetExtension(file).ToLowerInvariant() is ".txt" or ".text" or ".md" or ".markdown";

    /// <param name="name">Begins the passages' ids.</param>
    public static IEnumerable<Passage> Cut(string file, string name, string? encoding, CancellationToken cancellation)
    {
        var title = Path.GetFileNameWithoutExtension(file);
        return Stretches(Words(file, encoding, cancellation))
            .Select((text, index) => Passage.Of($"{name}#{index + 1}", title, text));
    }

    private static IEnumerable<string> Stretches(IEnumerable<string> words)
    {
        var stretch = new List<string>();
        var characters = 0;
        foreach (var word in words)
        {
            stretch.Add(word);
            characters += word.Length;
            var endsSentence =
                word.TrimEnd().TrimEnd('"', '\'', ')', '”', '’') is [.., '.' or '!' or '?' or '。' or '！' or '？'];
            if (stretch.Count < (endsSentence ? FewestWords : MostWords) && characters < MostCharacters)
                continue;
            yield return string.Concat(stretch).Trim();
            stretch.Clear();
            characters = 0;
        }
        if (stretch.Count > 0)
            yield return string.Concat(stretch).Trim();
    }

    /// <summary>Each with a space after it, if it had any.</summary>
    private static IEnumerable<string> Words(string file, string? encoding, CancellationToken cancellation)
    {
        using var input = TextInput.Open(file, encoding, cancellation);
        while (input.ReadLine() is { } line)
        {
            for (var word = Word().Match(line); word.Success; word = word.NextMatch())
            {
                input.MarkRecord();
                var end = word.Index + word.Length;
                yield return end == line.Length || char.IsWhiteSpace(line[end]) ? $"{word.Value} " : word.Value;
            }
        }
    }

    /// <summary>Chinese and Japanese have no spaces, so two of their characters count as a word.</summary>
    [GeneratedRegex(
        @"[\u3040-\u30ff\u4e00-\u9fff]{1,2}[。！？]?|[^\s\u3040-\u30ff\u4e00-\u9fff]{1,200}[\udc00-\udfff]?"
    )]
    private static partial Regex Word();
}
