using System.Text.Json;
using Strata.Search.Questions;

namespace Strata.Search.Demo;

/// <summary>The demo's files, in the layouts that real data has.</summary>
public static class DemoData
{
    private const int ToolLessonCount = 6400;

    /// <summary>The worlds are the same for every run, so that figures can be compared across seeds.</summary>
    public static IReadOnlyDictionary<string, string> Files() => Files(new WorldDials());

    /// <summary>
    /// Shortcuts and noise change only accepted answers and passages, never the facts or which questions are asked.
    /// </summary>
    public static IReadOnlyDictionary<string, string> Files(WorldDials dials)
    {
        var seed = 3 * dials.Number;
        var dice = new Random(seed + 3);
        var training = new DemoWorld(DemoLanguage.Names(NamePool.Training), 1200, new Random(seed + 1));
        var heldOut = new DemoWorld(DemoLanguage.Names(NamePool.HeldOut), 400, new Random(seed + 2));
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

    /// <summary>Demonstrations of tool calls, with the starter's habit of stopping too soon.</summary>
    internal static string ToolLessons()
    {
        var teacher = new DemoTeacher(seed: 1) { UsesToolCalls = true };
        return Lines(Enumerable.Range(0, ToolLessonCount).Select(_ => AsRow(teacher.Next(new WorldDials().StopEarly))));
    }

    private static object AsRow(Demonstration lesson) =>
        new
        {
            question = lesson.Question.Text,
            segments = lesson.Parts.Select(part => new
            {
                kind = part.Written ? "generated" : "information",
                text = part.Text,
            }),
        };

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
