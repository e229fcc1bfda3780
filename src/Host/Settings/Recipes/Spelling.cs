namespace Strata.Host.Settings.Recipes;

internal static class Spelling
{
    /// <summary>A key given without its section counts as well spelled.</summary>
    /// <returns>Null if none is near enough to be a slip of the hand.</returns>
    public static string? Nearest(string word, IEnumerable<string> known)
    {
        var name = word.Split('.')[^1];
        var slips = name.Length < 5 ? 1 : 2;
        int DistanceTo(string key) =>
            word.Contains('.', StringComparison.Ordinal) ? Distance(word, key) : Distance(word, key.Split('.')[^1]);
        var all = known.ToList();
        if (all.Where(key => DistanceTo(key) <= slips).MinBy(DistanceTo) is { } near)
            return near;
        return all.Where(key => key.Split('.')[^1] == name).ToList() is [var only] ? only : null;
    }

    private static int Distance(string a, string b)
    {
        var row = Enumerable.Range(0, b.Length + 1).ToArray();
        foreach (var letter in a.Take(100))
        {
            var diagonal = row[0]++;
            for (var j = 1; j <= b.Length; j++)
                (diagonal, row[j]) = (
                    row[j],
                    Math.Min(Math.Min(row[j], row[j - 1]) + 1, diagonal + (letter == b[j - 1] ? 0 : 1))
                );
        }
        return row[^1];
    }
}
