namespace Strata.Host.Settings.Recipes;

internal static class Spelling
{
    /// <summary>A key given without its section counts as well spelled.</summary>
    public static string Nearest(string word, IEnumerable<string> known) =>
        known.MinBy(key => Math.Min(Distance(word, key), 1 + Distance(word.Split('.')[^1], key.Split('.')[^1])))!;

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
