using System.Globalization;
using System.Text.RegularExpressions;
using Strata.Actors.Wire;

namespace Strata.Actors.Plumbing;

/// <summary>
/// The names of a run's event streams. Each starts with the run's id, so that one database can hold many runs.
/// </summary>
internal static partial class PersistenceIds
{
    /// <summary>Matches what follows the run's id in any of these names, in .NET and in PostgreSQL.</summary>
    public const string SuffixPattern = @"-(run|learner|\d+-(train|eval)-\d+-\d+)$";

    public static string Run(string run) => $"{run}-run";

    public static string Learner(string run) => $"{run}-learner";

    public static string Prompt(PromptId id) => $"{PromptsOf(id)}{id.Slot}";

    /// <summary>How the names of all that step's or evaluation's prompts begin.</summary>
    public static string PromptsOf(PromptId id) =>
        $"{id.Run}-{id.Branch}-{(id.Evaluation ? "eval" : "train")}-{id.Step}-";

    public static int SlotOf(string prompt) =>
        int.Parse(prompt.AsSpan(prompt.LastIndexOf('-') + 1), CultureInfo.InvariantCulture);

    public static string RunOf(string stream) => Suffix().Replace(stream, "");

    /// <returns>Null for a stream that is not a prompt's.</returns>
    public static int? BranchOfPrompt(string stream) =>
        int.TryParse(Suffix().Match(stream).Groups[1].Value.Split('-')[0], CultureInfo.InvariantCulture, out var branch)
            ? branch
            : null;

    [GeneratedRegex(SuffixPattern)]
    private static partial Regex Suffix();
}
