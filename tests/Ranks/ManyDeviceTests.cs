using Strata.Model.Native;

namespace Strata.Tests.Ranks;

/// <summary>Whole commands on several ranks in one process.</summary>
public sealed class ManyDeviceTests : IDisposable
{
    private readonly Scratch scratch = new();

    private string Run => scratch["run"];

    public void Dispose() => scratch.Dispose();

    [Theory]
    [InlineData("all", "0 1 2 3")]
    [InlineData("cuda:1-3", "1 2 3")]
    [InlineData("cuda:3, cuda:0-1", "3 0 1")]
    [InlineData("auto", "0")]
    [InlineData("cpu,cpu", "cpu cpu")]
    public void A_list_of_devices_is_read(string list, string expected) =>
        Assert.Equal(
            expected,
            string.Join(' ', DeviceNames.Parse(list, gpus: 4).Select(gpu => gpu is null ? "cpu" : $"{gpu}"))
        );

    [Theory]
    [InlineData("cuda:0-4", "sees 4")]
    [InlineData("cuda:0,cuda:0", "twice")]
    [InlineData("cpu,cuda:0", "one kind")]
    [InlineData("cuda:3-1", "cuda:0-7")]
    [InlineData("0,1", "cuda:0-7")]
    [InlineData("cpu,", "cuda:0-7")]
    public void A_bad_list_is_refused_with_the_cure(string list, string mention) =>
        Assert.Contains(mention, Assert.Throws<InvalidDataException>(() => DeviceNames.Parse(list, gpus: 4)).Message);

    [Theory]
    [InlineData("seed=1")]
    [InlineData("train.staleness=1")]
    [InlineData("lora.rank=2")]
    [InlineData("advantage.estimator=gae")]
    [InlineData("memory.shard-by-layer=true", "memory.micro-batch-tokens=200")]
    public async Task A_run_resumes_on_other_numbers_of_devices_and_one_device_replays_it_bit_for_bit(
        params string[] settings
    )
    {
        async Task TrainAsync(int steps, string devices, int ranks)
        {
            var result = await StrataCli.RunAsync([
                .. StrataCli.SmallDemo(Run, steps),
                "--devices",
                devices,
                .. StrataCli.Set(settings),
            ]);
            Assert.Equal(ranks, (int)result.Last["ranks"]!);
            Assert.DoesNotContain("other bits", result.Errors);
        }

        await TrainAsync(steps: 2, "cpu,cpu,cpu", ranks: 3);
        // Two ranks must now compute again what three did.
        Directory.Delete(RunFolders.Checkpoint(Run, 2), recursive: true);
        await TrainAsync(steps: 3, "cpu,cpu", ranks: 2);
        await TrainAsync(steps: 4, "cpu", ranks: 1);

        Assert.Equal([3, 3, 2, null], StrataCli.Metrics(Run).Select(line => (int?)line["ranks/count"]));
        var (verdict, _) = await RunFolders.VerifyAsync(Run, "--device", "cpu");
        Assert.True((bool)verdict["identical"]!);
    }

    [Fact]
    public async Task A_Qwen35_mixture_trains_on_two_ranks_that_route_as_their_samplers_did_and_one_device_verifies_it()
    {
        var model = TinyModels.Random(scratch, "qwen3_5_moe_text", TinyModels.Starter.Config.Vocabulary).Path;
        File.Copy(Path.Combine(TinyModels.Starter.Path, "tokenizer.json"), Path.Combine(model, "tokenizer.json"));
        // A random model earns nothing, so it is the entropy that moves it.
        string[] settings =
        [
            "model.random-weights=true",
            "loss.entropy=0.1",
            "train.samples=2",
            "memory.shard-by-layer=true",
        ];
        string[] train = [.. StrataCli.SmallDemo(Run, 2), "--model", model, "--devices", "cpu,cpu"];
        (await StrataCli.RunAsync([.. train, .. StrataCli.Set(settings)])).Succeeded();

        Assert.All(StrataCli.Metrics(Run), step =>
        {
            Assert.InRange((double)step["actor/sampler_gap"]!, 0, 1e-4);
            Assert.InRange((double)step["actor/routing_gap"]!, 0, 0.01);
            Assert.True((double)step["actor/grad_norm"]! > 0);
        });
        Assert.True((bool)(await RunFolders.VerifyAsync(Run, "--device", "cpu")).Item1["identical"]!);
    }

    [Fact]
    public async Task The_result_of_two_ranks_is_the_very_folder_that_one_rebuilds()
    {
        (await StrataCli.RunAsync([.. StrataCli.SmallDemo(Run, 2), "--devices", "cpu,cpu"])).Succeeded();
        (await StrataCli.RunAsync("replay", Run, "--rebuild", scratch["rebuilt"])).Succeeded();
        Assert.Equal(RunFolders.Snapshot(scratch["rebuilt"]), RunFolders.Snapshot(Path.Combine(Run, "model")));
    }

    [Fact]
    public async Task Sft_and_eval_on_three_ranks_give_one_ranks_figures()
    {
        async Task<double> LossAsync(string devices) =>
            (double)
                (
                    await StrataCli.RunAsync(
                        "sft",
                        "demo",
                        "--steps",
                        "3",
                        "--devices",
                        devices,
                        "--out",
                        scratch[devices],
                        "--json"
                    )
                ).Last["loss_after"]!;
        async Task<string> ScoresAsync(string devices) =>
            (await StrataCli.RunAsync("eval", "--model", "demo:starter", "--devices", devices, "--json"))
                .Succeeded()
                .Output;

        Assert.Equal(await LossAsync("cpu"), await LossAsync("cpu,cpu,cpu"), 1e-4);
        Assert.Equal(await ScoresAsync("cpu"), await ScoresAsync("cpu,cpu,cpu"));
    }

    [Fact]
    public async Task Two_ranks_learn_the_demo_and_one_device_replays_it()
    {
        TestSetup.RequireSlowTests();
        var trained = (await StrataCli.RunAsync("train", "demo", "--run", Run, "--devices", "cpu,cpu", "--json")).Last;
        Assert.InRange((double)trained["em_after"]!, 0.95, 1);
        var (verdict, _) = await RunFolders.VerifyAsync(Run);
        Assert.True((bool)verdict["identical"]!);
        Assert.Equal((string)trained["weights_sha256"]!, (string)verdict["weights_sha256"]!);
    }
}
