using System.Text.RegularExpressions;

namespace Strata.Tests;

/// <summary>
/// Which folders of a project name which others, read from its source. A folder's namespace is its path.
/// </summary>
internal sealed partial class FolderGraph
{
    public FolderGraph(string project)
    {
        var root = Path.Combine(TestSetup.Repository, "src", project);
        var files = Directory
            .GetFiles(root, "*.cs", SearchOption.AllDirectories)
            .Select(path => (Folder: FolderOf(root, path), Code: Comment().Replace(File.ReadAllText(path), "")))
            .Where(file => file.Folder.Split('.')[0] is not ("bin" or "obj"))
            .ToList();
        var types = files
            .SelectMany(file =>
                Declaration().Matches(file.Code).Select(match => (file.Folder, Name: match.Groups[1].Value))
            )
            .ToLookup(type => type.Folder, type => type.Name);

        foreach (var (folder, code) in files)
        {
            if (folder.Length > 0)
                Assert.Contains($"namespace Strata.{project}.{folder};", code);
            foreach (var other in types.Where(other => other.Key != folder))
            {
                if (code.Contains($"Strata.{project}.{other.Key};") || Names(code, folder, other))
                    Uses.Add((folder, other.Key));
            }
        }
    }

    /// <summary>The project's own folder is "".</summary>
    public HashSet<(string From, string To)> Uses { get; } = [];

    /// <summary>Those of these uses that lead back to where they began.</summary>
    public static IEnumerable<(string From, string To)> InCircles(IEnumerable<(string From, string To)> uses)
    {
        var used = uses.ToLookup(use => use.From, use => use.To);
        bool Reaches(string from, string goal, HashSet<string> seen) =>
            from == goal || (seen.Add(from) && used[from].Any(next => Reaches(next, goal, seen)));
        return uses.Where(use => Reaches(use.To, use.From, []));
    }

    /// <summary>
    /// With no using directive, a type is named through its folder, or is in a folder around this one.
    /// </summary>
    private static bool Names(string code, string folder, IGrouping<string, string> other)
    {
        var isAround = other.Key.Length == 0 || folder.StartsWith($"{other.Key}.", StringComparison.Ordinal);
        var before = isAround ? @"(?<![\w.])" : $@"\b{other.Key.Split('.')[^1]}\.";
        return Regex.IsMatch(code, $@"{before}({string.Join('|', other)})\b");
    }

    private static string FolderOf(string root, string file) =>
        Path.GetDirectoryName(Path.GetRelativePath(root, file))!.Replace(Path.DirectorySeparatorChar, '.');

    [GeneratedRegex(@"^\s*//.*", RegexOptions.Multiline)]
    private static partial Regex Comment();

    [GeneratedRegex(
        @"^(?:public|internal) [a-z ]*(?:class|record|struct|interface|enum) ([A-Z]\w*)",
        RegexOptions.Multiline
    )]
    private static partial Regex Declaration();
}
