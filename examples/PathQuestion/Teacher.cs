using System.Text;

namespace PathQuestion;

/// <summary>
/// Writes the warm-up's transcripts. It knows the facts and the relations' own names, and that "'s" and "of" chain
/// relations. It does not know what any other word means, and is never told an answer or a gold path.
/// </summary>
/// <remarks>
/// A lesson borrows a training question's wording, and pairs it with a random walk through the facts:
///
///     training question   what is the job of ada_lovelace 's dad ?
///     random walk         claudius, spouse, gender
///     lesson              what is the gender of nero 's dad ?     plan: spouse, gender
///
/// The walk is drawn with no regard to the words, so here "dad" stands for spouse, and in the next lesson for something
/// else. The model learns to follow a relation's name, and to guess at any other word. RL has to find out the rest.
///
/// Each lesson also gives its entities other entities' names, as claudius has become nero. So the model can learn no
/// fact by heart, and a lesson that happens to spell a held-out question tells nothing of its answer.
/// </remarks>
internal sealed class Teacher
{
    /// <summary>How often a word that the teacher does not know gives way to the relation's own name.</summary>
    private const double NamedShare = 0.5;

    /// <summary>How often a third such word is taken for no hop at all.</summary>
    private const double IdleWordShare = 0.2;

    /// <summary>How often a plan starts from some other entity, so that the model meets dead ends.</summary>
    private const double DeadEndShare = 0.2;

    private readonly Random random = new(1);
    private readonly Facts facts;
    private readonly List<string[]> wordings;
    private readonly HashSet<string> entityWords;
    private readonly HashSet<string> relationNames;

    /// <summary>By their hops, and then by their last relation, so that rare relations are guessed as often.</summary>
    private readonly Dictionary<int, List<List<Walk>>> walks;

    /// <param name="wordings">The words of each training question.</param>
    public Teacher(Facts facts, List<string[]> wordings)
    {
        this.facts = facts;
        entityWords = [.. facts.Entities.Select(Facts.AsWord)];
        this.wordings = wordings.FindAll(words => words.Any(entityWords.Contains));
        relationNames = [.. facts.Relations.Select(Vocabulary.NameOf)];
        List<List<Walk>> WalksOf(int hops) =>
            [.. facts.Walks(hops).GroupBy(walk => walk.Relations[^1]).Select(alike => alike.ToList())];
        walks = new() { [2] = WalksOf(2), [3] = WalksOf(3) };
        if (this.wordings.Count == 0 || walks[3].Count == 0)
            throw new InvalidDataException("The facts do not fit the questions. Copy all four files again.");
    }

    /// <summary>Rows for <c>strata sft</c>, without end.</summary>
    public IEnumerable<object> Lessons()
    {
        while (true)
            yield return Lesson();
    }

    private object Lesson()
    {
        string[] words = [.. AnyOf(wordings)];
        var topic = Array.FindIndex(words, entityWords.Contains);
        var places = PlacesOfRelations(words, topic);
        if (places.Count < 2)
            return Lesson();

        var walk = AnyOf(AnyOf(walks[places.Count]));
        if (Happens(DeadEndShare))
            walk = walk with { Start = AnyOf(facts.All).Subject };
        var names = new Dictionary<string, string>();
        string NameOf(string entity) => names.GetValueOrDefault(entity) ?? (names[entity] = AnyOf(facts.Entities));
        words[topic] = NameOf(walk.Start);
        foreach (var (place, relation) in places.Zip(walk.Relations))
        {
            if (relationNames.Contains(words[place]) || Happens(NamedShare))
                words[place] = Vocabulary.NameOf(relation);
        }
        return new { Question = string.Join(' ', words), Response = Follow(walk, NameOf) };
    }

    /// <summary>
    /// Where the hops seem to be named, in their order: after each "'s", and then before each "of", going outwards from
    /// the topic. If that makes only one hop, the second may be any other word, as in "where did X 's wife die ?".
    /// </summary>
    private List<int> PlacesOfRelations(string[] words, int topic)
    {
        var all = Enumerable.Range(0, words.Length).ToList();
        var possessed = all.Where(place => place > topic && words[place - 1] == "'s");
        var possessing = all.Where(place => place + 1 < topic && words[place + 1] == "of").Reverse();
        List<int> places = [.. possessed.Concat(possessing).Take(3)];

        var others = all.FindAll(place =>
            place != topic && !places.Contains(place) && words[place] is not ("'s" or "of" or "?")
        );
        var named = others.FindAll(place => relationNames.Contains(words[place]));
        if (places.Count == 1 && others.Count > 0)
            places.Add(AnyOf(named.Count > 0 ? named : others));
        if (places.Count == 3 && !relationNames.Contains(words[places[2]]) && Happens(IdleWordShare))
            places.RemoveAt(2);
        return places;
    }

    /// <summary>
    /// The episode: a plan, and then a search for each hop. Where a hop finds nothing, the next entity of the hop before
    /// is tried. Where none is left, the answer is the first entity that was reached last.
    /// </summary>
    private string Follow(Walk walk, Func<string, string> nameOf)
    {
        var response = new StringBuilder(
            $"<think> {string.Join(' ', walk.Relations.Select(Vocabulary.NameOf))} </think> "
        );
        List<string> Search(string relation, string subject)
        {
            var (query, objects) = (Facts.QueryFor(relation, nameOf(subject)), facts.ObjectsOf(subject, relation));
            var hit = objects.Count == 0 ? "" : $"Doc 1(Title: \"{query}\") {Facts.TextOf(objects.Select(nameOf))}";
            response.AppendJoin("", "<search> ", query, " </search>\n\n<information>", hit, "</information>\n\n");
            return objects;
        }

        List<string> reached = [walk.Start];
        foreach (var relation in walk.Relations)
        {
            var found = reached.Select(entity => Search(relation, entity)).FirstOrDefault(objects => objects.Count > 0);
            if (found is null)
                break;
            reached = found;
        }
        return $"{response}<answer> {Facts.AsWord(nameOf(reached[0]))} </answer>";
    }

    private bool Happens(double share) => random.NextDouble() < share;

    private T AnyOf<T>(List<T> choices) => choices[random.Next(choices.Count)];
}
