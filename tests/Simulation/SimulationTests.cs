using System.Diagnostics;
using System.Globalization;

namespace Strata.Tests.Simulation;

/// <summary>
/// By default, a short run of each arrangement. STRATA_SIMULATION_FAULTS asks for that many faults in longer runs, and
/// STRATA_SIMULATION_SEED says which seed comes first. With STRATA_SIMULATION_STRIDE the seeds go up by that much, and
/// so stay with one arrangement if it is their number.
/// </summary>
public class SimulationTests
{
    private const int FaultsInAShortRun = 8;
    private const int FaultsInALongRun = 25;

    [Fact]
    public async Task Overlapping_faults_leave_the_journal_sound_and_the_folder_true_to_it()
    {
        using var database = new Postgres();
        var asked = Setting("STRATA_SIMULATION_FAULTS");
        var (seed, runs, faults, overlapping) = (Setting("STRATA_SIMULATION_SEED") ?? 0, 0, 0, 0);
        for (
            ;
            asked is null ? runs < Arrangement.All.Count : faults < asked;
            seed += Setting("STRATA_SIMULATION_STRIDE") ?? 1, runs++
        )
        {
            var clock = Stopwatch.StartNew();
            await using var simulation = new Simulation(seed, database);
            await simulation.RunAsync(asked is null ? FaultsInAShortRun : FaultsInALongRun);
            faults += simulation.Faults;
            overlapping += simulation.Overlapping;
            Report(
                $"{simulation.Title}: {simulation.Faults} faults, {simulation.Overlapping} overlapping, "
                    + $"{clock.Elapsed.TotalSeconds:0} s"
            );
        }
        Report($"{faults} faults in {runs} runs, {overlapping} of them overlapping another within one step.");
        Assert.True(3 * overlapping >= faults);
    }

    [Fact]
    public async Task The_run_goes_on_after_each_singleton_was_handed_to_a_node_of_an_earlier_cluster()
    {
        using var database = new Postgres();
        var seed = Arrangement.All.Index().Single(arrangement => arrangement.Item.Name == "a role each").Index;
        await using var simulation = new Simulation(seed, database);
        await simulation.RunAsync([.. Enumerable.Repeat(Fault.StrayHandOver, 4)]);
        var log = await File.ReadAllTextAsync(simulation.LogPath);
        Assert.All(["learner", "promptsCoordinator", "stratifier", "run"], singleton =>
            Assert.Contains($"has taken {singleton} from this one", log)
        );
    }

    private static int? Setting(string name) =>
        Environment.GetEnvironmentVariable(name) is { } text ? int.Parse(text, CultureInfo.InvariantCulture) : null;

    private static void Report(string line) => TestContext.Current.TestOutputHelper!.WriteLine(line);
}
