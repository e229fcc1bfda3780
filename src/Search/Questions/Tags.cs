using System.Text.RegularExpressions;

namespace Strata.Search.Questions;

/// <summary>The names of the tags around a query, its hits and the answer.</summary>
internal sealed class Tags(string search, string information, string answer)
{
    /// <summary>Search-R1's.</summary>
    public static Tags Usual { get; } = new("search", "information", "answer");

    public string Search => search;

    public string Information => information;

    public string Answer => answer;

    public IReadOnlyList<string> Names { get; } = [search, information, answer];

    public IReadOnlyList<string> StopStrings { get; } = [$"</{search}>", $"</{answer}>"];

    public string InformationOpening => $"\n\n<{information}>";

    public string InformationClosing => $"</{information}>\n\n";

    /// <summary>A search or an answer with no tag of its own kind inside: the tag's name, and then the content.</summary>
    public Regex InnermostPair =>
        field ??= new Regex(
            $@"<({Regex.Escape(search)}|{Regex.Escape(answer)})>((?:(?!<\1>).)*?)</\1>",
            RegexOptions.Singleline
        );

    /// <summary>What stands within the information's tags, if it has them.</summary>
    public string HitsIn(string shown)
    {
        var (hits, opening, closing) = (shown.Trim(), InformationOpening.Trim(), InformationClosing.Trim());
        hits = hits.StartsWith(opening, StringComparison.Ordinal) ? hits[opening.Length..] : hits;
        return hits.EndsWith(closing, StringComparison.Ordinal) ? hits[..^closing.Length] : hits;
    }

    /// <summary>A text that is written for the usual tags, with these in their place.</summary>
    public string FromUsual(string text) => Renamed(text, from: Usual, to: this);

    /// <summary>The reverse, for the readers of transcripts, which know only the usual tags.</summary>
    public string ToUsual(string text) => Renamed(text, from: this, to: Usual);

    private static string Renamed(string text, Tags from, Tags to)
    {
        if (from.Names.SequenceEqual(to.Names))
            return text;
        var names = from.Names.Zip(to.Names).ToDictionary();
        var tag = $"(?<=</?)(?:{string.Join('|', names.Keys.Select(Regex.Escape))})(?=>)";
        return Regex.Replace(text, tag, name => names[name.Value]);
    }
}
