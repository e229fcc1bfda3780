using Strata.Host;
using Strata.Host.Terminal;

namespace Strata.Tests.Host;

public sealed class DoctorTests
{
    [Fact]
    public async Task Doctor_passes_here_and_fails_on_a_retriever_that_is_not_there()
    {
        var checks = (await StrataCli.RunAsync("doctor", "--model", "demo:starter", "--json")).Rows;
        Assert.Superset(
            new HashSet<string> { "libtorch", "onnxruntime", "usearch", "memory", "model" },
            checks.Select(check => (string)check["check"]!).ToHashSet()
        );

        var failed = await StrataCli.RunAsync("doctor", "--retriever", $"http://127.0.0.1:{Tools.FreePort()}");
        Assert.Equal(1, failed.ExitCode);
        Assert.Matches("FAIL +search .*cannot be reached", failed.Output);
    }

    [Fact]
    public async Task A_signal_stops_the_self_test_and_no_check_is_blamed()
    {
        using var stop = new StopSignal();
        stop.Raise(isCtrlC: true);

        var stopped = await StrataCli.RunAsync(new StrataProgram(), ["doctor", "--self-test", "--json"], stop);

        Assert.Equal((1, "", "Stopped."), (stopped.ExitCode, stopped.Output, stopped.Errors.Trim()));
    }
}
