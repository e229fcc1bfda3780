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

    /// <summary>
    /// Likewise for files that are read together. Shards share a name, and files of one name in several folders are
    /// named after their folders. So is a file that is named only for its split, such as <c>test.jsonl</c>.
    /// </summary>
    /// <param name="sets">Each path that the user gave, with its files.</param>
    /// <param name="keepsSplitNames">Whether "test" will do for a source, as it did in the second release.</param>
    internal static Dictionary<string, string> OfFiles(
        IEnumerable<(string Path, List<string> Files)> sets,
        bool keepsSplitNames
    )
    {
        var named = sets.SelectMany(set =>
            set.Files.Select(file => (File: file, Name: NameOf(file, isShard: file != set.Path)))
        );
        var sources = new Dictionary<string, string>();
        foreach (var alike in named.GroupBy(file => file.Name, file => file.File))
        {
            var folders = alike.Select(FoldersOf).DistinctBy(folder => string.Join('/', folder)).ToList();
            // The nearest level at which the folders differ, as in a/data/test.jsonl and b/data/test.jsonl.
            var level = Enumerable
                .Range(0, folders.Max(folder => folder.Length))
                .FirstOrDefault(
                    up => folders.Select(folder => folder.ElementAtOrDefault(up)).Distinct().Count() > 1,
                    -1
                );
            var isBenchmark = Rank(alike.Key) < Benchmarks.Length;
            foreach (var file in alike)
                sources[file] = isBenchmark
                    ? alike.Key
                    : Canonical(FoldersOf(file).ElementAtOrDefault(level) ?? alike.Key);
        }
        if (!keepsSplitNames)
            NameSplitsAfterFolders(sources);
        return sources;
    }

    /// <summary>Two splits of one data set keep their own names, or their scores would be mixed.</summary>
    private static void NameSplitsAfterFolders(Dictionary<string, string> sources)
    {
        static string? DataSetOf(string file) =>
            FoldersOf(file).FirstOrDefault(folder => folder is not ("" or "data") && !SplitName().IsMatch(folder));
        var splits = sources.Where(file => SplitName().IsMatch(file.Value)).ToList();
        foreach (var dataSet in splits.GroupBy(file => DataSetOf(file.Key)))
        {
            if (dataSet.Key is null || dataSet.DistinctBy(file => file.Value).Count() > 1)
                continue;
            var name = Canonical(dataSet.Key);
            if (sources.ContainsValue(name))
                continue;
            foreach (var file in dataSet)
                sources[file.Key] = name;
        }
    }

    private static string NameOf(string file, bool isShard)
    {
        var name = OfFile(file);
        var number = ShardNumber().Match(name);
        if (!number.Success || !(isShard || number.Value.Contains("-of-", StringComparison.Ordinal)))
            return name;
        return name[..number.Index] is not ("" or "part" or "shard" or "data") and var stem ? stem : FoldersOf(file)[0];
    }

    /// <summary>The nearest first.</summary>
    private static string[] FoldersOf(string file) =>
        [.. Enumerable.Reverse(Path.GetFullPath(file).Split(Path.DirectorySeparatorChar)).Skip(1)];

    /// <summary>The paper's column order; other sources follow.</summary>
    public static int Rank(string source) =>
        Array.FindIndex(Benchmarks, b => b.Name == source) is >= 0 and var rank ? rank : Benchmarks.Length;

    /// <summary>The paper's column heading.</summary>
    public static string Title(string source) => Benchmarks.FirstOrDefault(b => b.Name == source).Title ?? source;

    private static string? Find(string spelling) => Benchmarks.FirstOrDefault(b => b.Spellings.Contains(spelling)).Name;

    [GeneratedRegex(@"(?:(?:\A|[-_]|(?<=part|shard))\d+(?:-of-\d+(?:-[0-9a-f]+)?)?)\z")]
    private static partial Regex ShardNumber();

    [GeneratedRegex(@"\A(?:train|test|dev|val|valid|validation|eval)\z", RegexOptions.IgnoreCase)]
    private static partial Regex SplitName();

    [GeneratedRegex("[^a-z0-9]+")]
    private static partial Regex NotAlphanumeric();
}
