using Strata.Search.Files;

namespace Strata.Search.Questions;

/// <summary>Reads files, folders of shards and patterns as one set of questions, and accounts for every row.</summary>
internal sealed record QuestionFiles(IReadOnlyList<string> Paths)
{
    private const int FaultsNamed = 5;

    /// <summary>The code page for a text file that is not Unicode.</summary>
    public string? Encoding { get; init; }

    public Columns Columns { get; init; } = new();

    public bool SkipsBadRows { get; init; }

    /// <summary>Whether each question keeps its row's own fields, for an outside reward.</summary>
    public bool KeepsRewardFields { get; init; }

    /// <summary>
    /// Whether the model is to search by tool calls, which decides what prompts of their own rows keep.
    /// </summary>
    public bool UsesToolCalls { get; init; }

    /// <summary>Whether to read each row as the first release did.</summary>
    public bool UsesFirstRules { get; init; }

    public Action<string> Warn { get; init; } = _ => { };

    public CancellationToken Cancellation { get; init; }

    /// <summary>Every file, in the order in which it is read.</summary>
    public List<string> Files => [.. Paths.SelectMany(path => FileSet.Shards(path, warn: _ => { }))];

    public List<Question> Read() => Read((_, question) => question);

    /// <param name="make">Throws <see cref="InvalidDataException"/> for a bad row.</param>
    /// <param name="needsAnswers">By default, every row does.</param>
    /// <param name="moreColumns">Those that <paramref name="make"/> reads.</param>
    public List<T> Read<T>(
        Func<Row, Question, T> make,
        Func<Row, bool>? needsAnswers = null,
        params string[] moreColumns
    )
    {
        var tally = new Tally();
        var reader = new QuestionRows(Columns, tally)
        {
            KeepsRewardFields = KeepsRewardFields,
            UsesToolCalls = UsesToolCalls,
        };
        var layout = UsesFirstRules ? FirstQuestions.Layout : reader.Layout;
        layout = layout with { Columns = [.. layout.Columns!, .. moreColumns], Cancellation = Cancellation };

        var good = new List<T>();
        var faults = new List<string>();
        var bad = 0;
        foreach (var (row, index, source) in Rows(layout))
        {
            try
            {
                var isNeeded = needsAnswers?.Invoke(row) ?? true;
                var question = UsesFirstRules
                    ? FirstQuestions.FromRow(row, index, isNeeded)
                    : reader.Read(row, index, source, isNeeded);
                good.Add(make(row, question));
            }
            catch (InvalidDataException fault)
            {
                if (++bad <= FaultsNamed)
                    faults.Add(fault.Message);
            }
        }
        if (bad > 0)
            Account(faults, bad, good.Count);
        tally.Report(good.Count + bad, Warn);
        return good;
    }

    /// <summary>Rows are numbered through all the shards of a path.</summary>
    private IEnumerable<(Row Row, int Index, string Source)> Rows(RowLayout layout)
    {
        var sets = Paths.Select(path => (Path: path, Files: FileSet.Shards(path, Warn))).ToList();
        var sources = Sources.OfFiles(sets);
        return sets.SelectMany(set =>
            set.Files.SelectMany(file => RowReader.Read(file, layout, Encoding))
                .Select((row, index) => (row, index, sources[row.Path]))
        );
    }

    private void Account(List<string> faults, int bad, int good)
    {
        if (good == 0)
            throw new InvalidDataException(faults[0] + (bad > 1 ? $"\nNone of the {bad:N0} rows can be used." : ""));
        var named = string.Join('\n', faults) + (bad > faults.Count ? $"\n… and {bad - faults.Count:N0} more." : "");
        var count = $"{bad:N0} of {bad + good:N0} rows";
        if (!SkipsBadRows)
            throw new InvalidDataException(
                $"{named}\n{count} cannot be used. Correct them, or leave them out with --set data.bad-rows=skip."
            );
        Warn($"{count} are left out:\n{named}");
    }
}
