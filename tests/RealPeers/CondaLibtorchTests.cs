namespace Strata.Tests.RealPeers;

public sealed class CondaLibtorchTests
{
    [Theory]
    [InlineData("")]
    [InlineData("lib/python3.11/site-packages/torch")]
    public async Task A_conda_environment_or_its_torch_folder_trains_with_no_preloading_by_the_user(string within)
    {
        var python = TestSetup.Peer(
            "STRATA_TEST_PYTHON",
            "the Python of an environment with the packages of .ci/conda/torch.txt"
        );
        var environment = Path.GetFullPath(Path.Combine(python, "..", ".."));
        using var scratch = new Scratch();
        var reward = scratch.Write(
            "reward.py",
            "import os\ndef compute_score():\n    return 'LD_PRELOAD' not in os.environ"
        );
        using var train = new StrataProcess(
            [.. StrataCli.SmallDemo(scratch["run"], 1000), "--reward", reward, "--set", $"reward.python={python}"],
            ["env", $"STRATA_LIBTORCH={Path.Combine(environment, within)}"]
        );
        await train.UntilAsync(() => StrataCli.StepsDone(scratch["run"]) > 0);
        Assert.True(train.HasLoaded(Path.Combine(environment, "lib", "libtorch_cpu.so")));
        train.Signal("TERM");
        Assert.Contains("is saved", (await train.ExitAsync()).Errors);
        Assert.Equal(1, (double)StrataCli.Metrics(scratch["run"])[0]["critic/rewards/mean"]!);
    }
}
