namespace PathQuestion;

/// <summary>A way through the facts: where it starts, and the relations that it follows.</summary>
internal sealed record Walk(string Start, string[] Relations);

/// <summary>The knowledge graph, and the corpus that the agent finds it in.</summary>
internal sealed class Facts
{
    private readonly ILookup<string, Fact> bySubject;

    public Facts(IEnumerable<Fact> facts)
    {
        All = [.. facts.Distinct()];
        bySubject = All.ToLookup(fact => fact.Subject);
        Relations = [.. All.Select(fact => fact.Relation).Distinct().Order(StringComparer.Ordinal)];
        Entities = [.. All.SelectMany(fact => new[] { fact.Subject, fact.Object }).Distinct()];
    }

    public List<Fact> All { get; }

    public List<string> Relations { get; }

    public List<string> Entities { get; }

    /// <summary>An entity as one word. BM25 would split it at a hyphen; exact match ignores the difference.</summary>
    public static string AsWord(string entity) => entity.Replace('-', '_');

    /// <summary>
    /// The title of a passage, and the query that finds it. It is one word to BM25, so a fact that is not known gets no
    /// hit at all, and the agent can tell a dead end.
    /// </summary>
    public static string QueryFor(string relation, string subject) => $"{relation}_of_{AsWord(subject)}";

    public static string TextOf(IEnumerable<string> objects) => string.Join(' ', objects.Select(AsWord));

    public List<string> ObjectsOf(string subject, string relation) =>
        [.. bySubject[subject].Where(fact => fact.Relation == relation).Select(fact => fact.Object)];

    /// <summary>One for each subject and relation, which lists the objects in the files' order.</summary>
    public IEnumerable<object> Passages() =>
        All.GroupBy(fact => QueryFor(fact.Relation, fact.Subject), fact => fact.Object)
            .Select(objects => new
            {
                Id = objects.Key,
                Title = objects.Key,
                Text = TextOf(objects),
            });

    /// <summary>Every walk of that many hops.</summary>
    public IEnumerable<Walk> Walks(int hops) =>
        bySubject.SelectMany(subject => PathsFrom(subject.Key, hops).Select(path => new Walk(subject.Key, path)));

    private IEnumerable<string[]> PathsFrom(string entity, int hops) =>
        hops == 0
            ?
            [
                [],
            ]
            : bySubject[entity]
                .SelectMany(fact =>
                    PathsFrom(fact.Object, hops - 1).Select(string[] (rest) => [fact.Relation, .. rest])
                );
}
