namespace Strata.Tests.Recovery;

public class BusyMachineTests
{
    [Fact]
    public async Task Replay_reads_its_journal_though_it_gets_no_processor_for_seconds_while_opening_it()
    {
        TestSetup.Require(OperatingSystem.IsLinux(), "Only Linux shows what a process has loaded.");
        using var scratch = new Scratch();
        (await StrataCli.RunAsync(StrataCli.SmallDemo(scratch["run"], steps: 2))).Succeeded();

        using var replay = new StrataProcess(["replay", scratch["run"], "--json"]);
        var stalls = 0;
        foreach (var library in (string[])["Microsoft.Data.Sqlite.dll", "linq2db.dll"])
        {
            SpinWait.SpinUntil(() => replay.HasExited || replay.HasLoaded(library), TimeSpan.FromMinutes(1));
            if (replay.HasExited)
                break;
            replay.Signal("STOP");
            await Task.Delay(TimeSpan.FromSeconds(6));
            replay.Signal("CONT");
            stalls++;
        }
        Assert.Equal(2, (await replay.ExitAsync()).Rows.Count);
        Assert.True(stalls > 0);
    }
}
