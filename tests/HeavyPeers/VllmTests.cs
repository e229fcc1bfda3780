using System.Text.Json.Nodes;
using Strata.Host.Inputs;

namespace Strata.Tests.HeavyPeers;

/// <summary>A server takes a minute to start, so each test asks several things of one.</summary>
public sealed class VllmTests : IDisposable
{
    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    [Fact]
    public async Task As_released_it_gives_our_own_transcripts_trains_adapters_through_failures_and_says_why_it_takes_no_whole_weights()
    {
        using var server = new VllmServer(["VLLM_ALLOW_RUNTIME_LORA_UPDATING=True"], "--enable-lora");
        await server.ReadyAsync();

        var ours = await TranscriptsAsync("ours.jsonl");
        Assert.Equal(40, ours.Count);
        Assert.Equal(ours, await TranscriptsAsync("theirs.jsonl", "--generator", server.Url));

        await using var relay = await Relay.ToAsync(server.Url);
        var turns = 0;
        relay.Answer(
            (path, _) =>
                path != "/v1/completions"
                    ? null
                    : (Interlocked.Increment(ref turns) % 10) switch
                    {
                        0 => 429,
                        5 => 500,
                        _ => null,
                    }
        );
        await AssertTrainsAsync(relay.Url, "lora.rank=8", "optimizer.learning-rate=2e-3");
        Assert.Equal(3, relay.Passed.Count(path => path == "/v1/load_lora_adapter"));

        var clock = System.Diagnostics.Stopwatch.StartNew();
        var whole = await StrataCli.RunAsync([.. StrataCli.SmallDemo(scratch["whole"]), "--generator", server.Url]);
        TestContext.Current.TestOutputHelper!.WriteLine(
            $"{turns / 5} calls were failed. After {clock.Elapsed.TotalSeconds:0} s: {whole.Errors.Split("Every call")[^1]}"
        );
        Assert.Equal((1, 0), (whole.ExitCode, StrataCli.StepsDone(scratch["whole"])));
        Assert.Matches("Every call to a generation server.*vLLM 0.10.2.*weights_path.*Upgrade vLLM", whole.Errors);
    }

    [Fact]
    public async Task With_the_argument_that_later_releases_have_it_trains_whole_weights()
    {
        using var server = new VllmServer(["ADD_WEIGHTS_PATH=1"]);
        await server.ReadyAsync();
        await AssertTrainsAsync(server.Url, "sampling.temperature=0.8");
    }

    private async Task<List<string>> TranscriptsAsync(string name, params string[] flags)
    {
        var rows = File.ReadLines(DemoFiles.PathOf("eval.jsonl")).Where((_, row) => row % 7 == 0).Take(40);
        var questions = scratch.Write("questions.jsonl", string.Join('\n', rows));
        string[] eval = ["eval", "--model", "demo:starter", "--questions", questions, "--out", scratch[name]];
        (await StrataCli.RunAsync([.. eval, .. flags])).Succeeded();
        return [.. File.ReadLines(scratch[name]).Select(line => JsonNode.Parse(line)!["segments"]!.ToJsonString())];
    }

    /// <summary>With weights a step old, the gap between the sampler and the learner would be far larger.</summary>
    private async Task AssertTrainsAsync(string url, params string[] settings)
    {
        var run = scratch["run"];
        string[] train = [.. StrataCli.SmallDemo(run), "--generator", url, .. StrataCli.Set(settings)];
        (await StrataCli.RunAsync(train)).Succeeded();
        RunFolders.AssertEachStepLoggedOnce(run, steps: 3);
        var steps = StrataCli.Metrics(run);
        TestContext.Current.TestOutputHelper!.WriteLine(
            string.Join('\n', steps.Select(step => $"gap {step["actor/sampler_gap"]}, KL {step["actor/kl_loss"]}"))
        );
        Assert.All(steps, step =>
        {
            Assert.Equal(0, (int)step["env/failed_episodes"]!);
            Assert.InRange((double)step["actor/sampler_gap"]!, 0, 1e-5);
        });
        Assert.InRange((double)steps[^1]["actor/kl_loss"]!, 1e-4, 10);
        Assert.True((bool)(await RunFolders.VerifyAsync(run)).Verdict["identical"]!);
    }
}
