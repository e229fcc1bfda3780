using System.Text.Json;
using Strata.Search.Questions;

namespace Strata.Search.Demo;

/// <summary>The demo's files, in the layouts that real data has.</summary>
public static class DemoData
{
    /// <summary>The worlds are the same for every run, so that figures can be compared across seeds.</summary>
    public static IReadOnlyDictionary<string, string> Files() => Files(new WorldDials());

    /// <summary>
    /// Shortcuts and noise change only accepted answers and passages, never the facts or which questions are asked.
    /// </summary>
    public static IReadOnlyDictionary<string, string> Files(WorldDials dials)
    {
        var dice = new Random(3);
        var training = new DemoWorld(DemoLanguage.Names(NamePool.Training), 1200, new Random(1));
        var heldOut = new DemoWorld(DemoLanguage.Names(NamePool.HeldOut), 400, new Random(2));
        return new Dictionary<string, string>
        {
            ["train.jsonl"] = Lines(training.Questions(6000, dials, dice).Select(AsRow)),
            ["eval.jsonl"] = Lines(heldOut.Questions(300, dials, dice).Select(AsRow)),
            ["corpus.jsonl"] = Lines(
                new[] { training, heldOut }
                    .SelectMany(world => world.NoisyPassages(dials.Noise, dice))
                    .Select(p => new { id = p.Id, contents = p.Contents })
            ),
        };
    }

    private static object AsRow(Question q) =>
        new
        {
            id = q.Id,
            question = q.Text,
            golden_answers = q.Answers,
            data_source = q.Source,
        };

    private static string Lines(IEnumerable<object> rows) =>
        string.Concat(rows.Select(row => JsonSerializer.Serialize(row) + "\n"));
}
