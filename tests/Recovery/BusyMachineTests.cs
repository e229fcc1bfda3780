namespace Strata.Tests.Recovery;

public class BusyMachineTests
{
    [Fact]
    public async Task Replay_reads_its_journal_though_it_gets_no_processor_for_seconds_while_opening_it()
    {
        TestSetup.RequireSlowTests();
        TestSetup.Require(OperatingSystem.IsLinux(), "Only Linux shows what a process has loaded.");
        using var scratch = new Scratch();
        (await StrataCli.RunAsync(StrataCli.SmallDemo(scratch["run"], steps: 2))).Succeeded();

        using var replay = new StrataProcess(["replay", scratch["run"], "--json"]);
        var stalls = 0;
        // Stalls follow the loading of whichever libraries it reads with, where a time limit would be running.
        foreach (var library in (string[])["Microsoft.Data.Sqlite.dll", "linq2db.dll", "linq2db.dll", "linq2db.dll"])
        {
            SpinWait.SpinUntil(() => replay.HasExited || replay.HasLoaded(library), TimeSpan.FromMinutes(1));
            if (replay.HasExited)
                break;
            replay.Signal("STOP");
            await Task.Delay(TimeSpan.FromSeconds(6));
            replay.Signal("CONT");
            await Task.Delay(TimeSpan.FromMilliseconds(40));
            stalls++;
        }
        Assert.Equal(2, (await replay.ExitAsync()).Rows.Count);
        Assert.True(stalls > 0);
    }
}
