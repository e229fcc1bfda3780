using System.IO.Enumeration;
using System.Text.RegularExpressions;

namespace Strata.Search.Files;

/// <summary>The files that a path stands for: itself, those in a folder, or those that a pattern matches.</summary>
internal static partial class FileSet
{
    private const int MaxFiles = 1_000_000;

    /// <summary>The data files, in order of their names.</summary>
    /// <param name="warn">Told of any other files in a folder.</param>
    public static List<string> Shards(string path, Action<string> warn)
    {
        var all = All(path);
        if (!Directory.Exists(path))
            return all;
        var shards = Choose(path, all, IsData, warn);
        var splits = shards.Select(file => Split().Match(Path.GetRelativePath(path, file)).Value.ToLowerInvariant());
        if (splits.Where(split => split.Length > 0).Distinct().ToList() is [var one, var other, ..])
            throw new InvalidDataException(
                $"{path}: it holds both \"{one}\" and \"{other}\" files. Name the ones you mean, "
                    + $"as in '{Path.Combine(path, one)}*'."
            );
        return shards;
    }

    /// <summary>Every file, hidden ones apart, in order of their names.</summary>
    public static List<string> All(string path)
    {
        if (!Directory.Exists(path) && (File.Exists(path) || !path.AsSpan().ContainsAny('*', '?')))
            return [path];
        var found = (Directory.Exists(path) ? Within(path, wantsFolders: false) : Matching(path)).Take(MaxFiles + 1);
        return found.Order(StringComparer.Ordinal).ToList() switch
        {
            [] => throw new InvalidDataException($"{path}: no files are there. Check the path."),
            { Count: > MaxFiles } => throw new InvalidDataException(
                $"{path}: over {MaxFiles:N0} files. Check the path."
            ),
            var files => files,
        };
    }

    /// <summary>
    /// The wanted files of a folder. The user is told of the rest, but for those that describe a data set.
    /// </summary>
    public static List<string> Choose(
        string folder,
        List<string> files,
        Func<string, bool> isWanted,
        Action<string> warn
    )
    {
        var chosen = files.Where(isWanted).ToList();
        if (chosen.Count == 0)
            throw new InvalidDataException(
                $"{folder}: none of its files, such as {Path.GetFileName(files[0])}, is of a kind that can be read. "
                    + "Save them as Parquet, JSON Lines or CSV."
            );
        if (files.Where(file => !isWanted(file) && !IsDescription(file)).ToList() is [var first, ..] others)
            warn(
                $"{folder}: {others.Count:N0} files of other kinds are not read, "
                    + $"such as {Path.GetRelativePath(folder, first)}."
            );
        return chosen;
    }

    public static bool IsData(string file) => DataName().IsMatch(file) && !IsDescription(file);

    public static bool IsDescription(string file) => DescriptionName().IsMatch(Path.GetFileName(file));

    /// <summary>Links to folders are not followed, since they can go round in a circle.</summary>
    private static FileSystemEnumerable<string> Within(string folder, bool wantsFolders)
    {
        var options = new EnumerationOptions { RecurseSubdirectories = true, IgnoreInaccessible = false };
        return new(folder, (ref entry) => entry.ToSpecifiedFullPath(), options)
        {
            ShouldIncludePredicate = (ref entry) => entry.IsDirectory == wantsFolders,
            ShouldRecursePredicate = (ref entry) => !entry.Attributes.HasFlag(FileAttributes.ReparsePoint),
        };
    }

    /// <summary><c>*</c> and <c>?</c> match within a name, and <c>**</c> any number of folders.</summary>
    private static IEnumerable<string> Matching(string pattern)
    {
        var root = Path.GetPathRoot(pattern) ?? "";
        IEnumerable<string> paths = [root.Length > 0 ? root : "."];
        foreach (
            var name in pattern[root.Length..]
                .Split(['/', Path.DirectorySeparatorChar], StringSplitOptions.RemoveEmptyEntries)
        )
            paths = paths.Where(Directory.Exists).SelectMany(folder => Entries(folder, name));
        return paths.Where(File.Exists).Distinct();
    }

    private static IEnumerable<string> Entries(string folder, string name)
    {
        if (name == "**")
            return Within(folder, wantsFolders: true).Prepend(folder);
        return name.AsSpan().ContainsAny('*', '?')
            ? Directory.EnumerateFileSystemEntries(folder, name, new EnumerationOptions())
            : [Path.Combine(folder, name)];
    }

    [GeneratedRegex(@"\.(parquet|jsonl?|ndjson|csv|tsv)(\.gz)?\z", RegexOptions.IgnoreCase)]
    private static partial Regex DataName();

    [GeneratedRegex(
        @"\A((readme|licen[sc]e)(\.\w+)?|(dataset_infos?|dataset_dict|state)\.json|_success)\z",
        RegexOptions.IgnoreCase
    )]
    private static partial Regex DescriptionName();

    [GeneratedRegex("(?<![a-z])(train|test|dev|val|valid|validation|eval)(?![a-z])", RegexOptions.IgnoreCase)]
    private static partial Regex Split();
}
