using Strata.Tests.Cluster;
using Strata.Tests.Rewards;

namespace Strata.Tests.Algorithms;

public sealed class DynamicRunTests
{
    [Fact]
    public async Task With_turn_advantages_a_killed_cluster_of_two_learners_makes_the_weights_of_one_process()
    {
        using var cluster = new LocalCluster(silenceSeconds: 10);
        // GiGPO's discount tells any two lengths apart, which would leave few groups to pass over.
        var source = CreditTests.Example("gigpo.py").Replace("DISCOUNT = 0.95", "DISCOUNT = 1");
        string[] function = ["--advantage", cluster.Files.Reward(source, "gigpo.py")];
        string[] method = [.. function, .. StrataCli.Set("train.dynamic-sampling=true", "train.samples=3")];
        cluster.AddTrain(steps: 8, "coordinator,learner,rollout", [.. method, "--learner-nodes", "2"]);
        cluster.AddNode("second", "learner,rollout", function);
        await cluster.UntilAsync(() => cluster.Steps >= 2);
        Assert.False(cluster[LocalCluster.Train].HasExited);
        cluster["second"].Kill();
        cluster.Restart(LocalCluster.Train, "second");
        var result = (await cluster[LocalCluster.Train].ExitAsync()).Succeeded();

        var alone = await StrataCli.RunAsync([
            .. StrataCli.SmallDemo(cluster.Files["one"], steps: 8),
            .. method,
            "--devices",
            "cpu,cpu",
            "--set",
            "threads=1",
        ]);
        static List<int> DrawnIn(string run) =>
            StrataCli.Metrics(run).ConvertAll(step => (int)step["sampling/prompts_drawn"]!);
        Assert.Equal(DrawnIn(cluster.Files["one"]), DrawnIn(cluster.Run));
        Assert.True(DrawnIn(cluster.Run).Sum() > 40);
        Assert.All(StrataCli.Metrics(cluster.Run), step => Assert.Equal(2, (int)step["ranks/count"]!));
        Assert.Equal((string)alone.Last["weights_sha256"]!, (string)result.Last["weights_sha256"]!);
        await cluster.AuditAsync();
    }

    [Theory]
    [InlineData(0)]
    [InlineData(1)]
    public async Task Steps_and_a_fork_go_on_in_one_stream(int staleness)
    {
        using var scratch = new Scratch();
        string[] dynamic = ["--method", "dapo", .. StrataCli.Set("train.samples=3", $"train.staleness={staleness}")];
        var drawn = (await StrataCli.RunAsync([.. StrataCli.SmallDemo(scratch["run"]), .. dynamic]))
            .Rows[..^1]
            .ConvertAll(step => (int)step["sampling/prompts_drawn"]!);
        string[] everyPrompt = StrataCli.Set($"train.prompts={drawn.Sum()}", "train.samples=1");
        (await StrataCli.RunAsync([.. StrataCli.SmallDemo(scratch["plain"], steps: 1), .. everyPrompt])).Succeeded();
        async Task<List<string>> IdsAsync(string run) =>
            [
                .. (await StrataCli.RunAsync("replay", scratch[run], "--show", "--json"))
                    .Rows.Select(row => (string)row["id"]!)
                    .Distinct(),
            ];

        var stream = await IdsAsync("plain");
        var places = (await IdsAsync("run")).ConvertAll(id => stream.IndexOf(id));
        Assert.Equal(places.Order(), places);
        Assert.Equal([drawn[0], drawn[0] + drawn[1], drawn.Sum()], places.Chunk(4).Select(step => step[^1] + 1));
        Assert.True(drawn.Sum() > 12);
        Assert.True((bool)(await RunFolders.VerifyAsync(scratch["run"])).Verdict["identical"]!);
        (await StrataCli.RunAsync("replay", scratch["run"], "--fork", scratch["fork"])).Succeeded();
        Assert.Contains($"train.skip-prompts = {drawn.Sum()}\n", File.ReadAllText(scratch["fork/recipe.hocon"]));
    }
}
