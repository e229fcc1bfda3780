using System.Text.RegularExpressions;

namespace PathQuestion;

/// <summary>Cuts text into the model's tokens: a tag, a relation, an entity or any other word is one each.</summary>
internal sealed class Vocabulary
{
    private readonly Facts facts;
    private readonly Regex word;

    public Vocabulary(Facts facts)
    {
        this.facts = facts;
        var longNames = facts.Relations.Select(NameOf).Where(name => name.Contains(' ')).Select(name => $@"{name}\b");
        Pattern = string.Join('|', [.. QueryOpenings, .. longNames, "</?[a-z]+>", "'s", @"\w+", @"\S"]);
        word = new Regex(Pattern);
    }

    /// <summary>A regular expression that matches each token.</summary>
    public string Pattern { get; }

    private IEnumerable<string> QueryOpenings => facts.Relations.Select(relation => Facts.QueryFor(relation, ""));

    /// <summary>A relation's own name, as in "place of birth".</summary>
    public static string NameOf(string relation) => relation.Replace('_', ' ');

    public string[] WordsOf(string text) => [.. word.Matches(Facts.AsWord(text)).Select(match => match.Value)];

    /// <summary>The protocol's tags, the facts' words, and the given words.</summary>
    public IEnumerable<string> TokensWith(IEnumerable<string> words)
    {
        string[] tags = ["think", "search", "information", "answer"];
        return tags.SelectMany(tag => new[] { $"<{tag}>", $"</{tag}>" })
            .Concat(QueryOpenings)
            .Concat(facts.Relations.Select(NameOf))
            .Concat(facts.Entities.Select(Facts.AsWord))
            .Concat(words)
            .Distinct();
    }
}
