using System.Text.Json;
using Strata.Host.Lab.Studies;
using Strata.Host.Terminal;

namespace Strata.Bench.Regimes;

/// <summary>One kind of world, as the script <c>run</c> leaves it: REGIME/WORLD/study/METHOD/seed-WORLD.</summary>
internal sealed class Regime(string folder)
{
    public string Name => Path.GetFileName(folder);

    public IEnumerable<string> Methods =>
        Worlds.SelectMany(world => Directory.GetDirectories(StudyIn(world))).Select(Path.GetFileName).Distinct()!;

    private IEnumerable<string> Worlds =>
        Directory.GetDirectories(folder).Where(world => Directory.Exists(StudyIn(world))).Order(StringComparer.Ordinal);

    /// <summary>The folders of a method's finished runs, in the order of the worlds.</summary>
    public List<string> RunsOf(string method) =>
        [
            .. Worlds
                .Select(world => Path.Combine(StudyIn(world), method, $"seed-{Path.GetFileName(world)}"))
                .Where(run => File.Exists($"{run}.json")),
        ];

    public StudyRow RowOf(string method) =>
        new(
            StudyMethod.Parse(method.Replace("alpha-", "alpha=", StringComparison.Ordinal)),
            LearningRate: null,
            RunsOf(method).ConvertAll(ResultOf)
        );

    private static string StudyIn(string world) => Path.Combine(world, "study");

    private static TrialResult ResultOf(string run) =>
        JsonSerializer.Deserialize<TrialResult>(File.ReadAllText($"{run}.json"), TerminalOutput.JsonOptions)!;
}
