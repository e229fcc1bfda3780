using System.Text.RegularExpressions;

namespace Strata.Search.Questions;

/// <summary>One name for each benchmark, whatever a file calls it.</summary>
public static partial class Sources
{
    private static readonly (string Name, string Title, string[] Spellings)[] Benchmarks =
    [
        ("nq", "NQ", ["nq", "nqopen", "naturalquestions"]),
        ("triviaqa", "TriviaQA", ["triviaqa", "tq", "tqa", "trivia"]),
        ("popqa", "PopQA", ["popqa"]),
        ("hotpotqa", "HotpotQA", ["hotpotqa", "hotpot"]),
        ("2wikimultihopqa", "2Wiki", ["2wikimultihopqa", "2wiki", "2wikimultihop", "2wikimqa"]),
        ("musique", "MuSiQue", ["musique"]),
        ("bamboogle", "Bamboogle", ["bamboogle"]),
    ];

    /// <summary>Takes <c>tq</c>, <c>searchR1_nq</c> or a hub id. A name that is no benchmark's is kept.</summary>
    public static string Canonical(string source) =>
        Find(
            NotAlphanumeric()
                .Replace(source[(source.LastIndexOf('/') + 1)..].ToLowerInvariant(), "")
                .Replace("searchr1", "", StringComparison.Ordinal)
        ) ?? source.Trim();

    /// <summary>
    /// For rows that name no source: a benchmark in the name of the file or its folder, or else the file's name.
    /// </summary>
    public static string OfFile(string path)
    {
        var stem = Path.GetFileName(path).Split('.')[0];
        var folder = Path.GetFileName(Path.GetDirectoryName(Path.GetFullPath(path))) ?? "";
        return NotAlphanumeric()
            .Split(stem.ToLowerInvariant())
            .Append(NotAlphanumeric().Replace(folder.ToLowerInvariant(), ""))
            .Select(Find)
            .FirstOrDefault(name => name is not null)
            ?? stem;
    }

    /// <summary>The paper's column order; other sources follow.</summary>
    public static int Rank(string source) =>
        Array.FindIndex(Benchmarks, b => b.Name == source) is >= 0 and var rank ? rank : Benchmarks.Length;

    /// <summary>The paper's column heading.</summary>
    public static string Title(string source) => Benchmarks.FirstOrDefault(b => b.Name == source).Title ?? source;

    private static string? Find(string spelling) => Benchmarks.FirstOrDefault(b => b.Spellings.Contains(spelling)).Name;

    [GeneratedRegex("[^a-z0-9]+")]
    private static partial Regex NotAlphanumeric();
}
