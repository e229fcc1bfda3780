using System.Net.Http.Json;
using System.Text.Json.Nodes;
using Strata.Host;
using Strata.Host.Terminal;
using Strata.Tests.Serving;

namespace Strata.Tests.Outside;

/// <summary>
/// A real <c>strata serve</c> that holds other weights, is someone else's, or fails some of its calls.
/// </summary>
public sealed class ServerTrustTests : IAsyncLifetime
{
    private const string Completions = "/v1/completions";
    private readonly Scratch scratch = new();
    private readonly ModelServer server = new();
    private Relay relay = null!;

    private string Run => scratch["run"];

    public async ValueTask InitializeAsync()
    {
        await server.ReadyAsync();
        relay = await Relay.ToAsync(server.Url);
    }

    public async ValueTask DisposeAsync()
    {
        await relay.DisposeAsync();
        server.Dispose();
        scratch.Dispose();
    }

    [Fact]
    public async Task Weights_that_a_run_has_left_are_not_taken_for_another_models_in_evaluation_or_under_adapters()
    {
        string[] evaluated = ["train.prompts=16", "data.eval=[demo:eval.jsonl]", "eval.sample=2"];
        var questions = scratch.Write(
            "few.jsonl",
            string.Join('\n', File.ReadLines(Strata.Host.Inputs.DemoFiles.PathOf("eval.jsonl")).Take(24))
        );
        (await TrainAsync(steps: 3, [.. evaluated, $"data.eval=[\"{questions}\"]"])).Succeeded();
        Task<CliResult> EvaluateAsync(string model) =>
            StrataCli.RunAsync("eval", "--model", model, "--questions", questions, "--generator", relay.Url, "--json");
        Task<CliResult> TrainAdaptersAsync() =>
            StrataCli.RunAsync([
                .. StrataCli.SmallDemo(scratch["lora"]),
                "--generator",
                relay.Url,
                "--set",
                "lora.rank=2",
            ]);

        (await EvaluateAsync("demo:starter")).AssertRefused("weights that a training run gave it", "Restart it");
        (await EvaluateAsync(Run)).Succeeded();
        (await TrainAdaptersAsync()).AssertRefused("holds the weights of another run");

        // A server that keeps no version is found out by its log-probabilities.
        relay.Answer((path, _) => path == "/weight_info" ? 404 : null);
        foreach (
            var (result, cause) in new[]
            {
                (await EvaluateAsync("demo:starter"), "does not hold the model"),
                (await TrainAdaptersAsync(), "stale weights"),
            }
        )
        {
            TestContext.Current.TestOutputHelper!.WriteLine(
                result.Errors.Split('\n').First(line => line.Contains("max-drift"))
            );
            Assert.Equal((1, ""), (result.ExitCode, result.Output));
            Assert.Contains(cause, result.Errors);
        }
        Assert.Equal(0, StrataCli.StepsDone(scratch["lora"]));
    }

    [Fact]
    public async Task A_step_whose_turns_drift_is_not_taken_and_is_sampled_again_once_the_server_is_mended()
    {
        // Only the probes have a salt that is not the weights' name.
        relay.Rewrite = (request, reply) =>
            request.Contains("\"cache_salt\":\"strata-") && StrataCli.StepsDone(Run) > 0
                ? WithLogProbabilitiesOf(-0.7, reply)
                : reply;
        var stopped = await TrainAsync(steps: 3);
        Assert.Equal(1, stopped.ExitCode);
        Assert.Matches("in step 2 are 0.6.*generator.max-drift is 0.1, so the step is not taken", stopped.Errors);

        relay.Rewrite = (_, reply) => reply;
        (await TrainAsync(steps: 3)).Succeeded();
        await AssertWholeAsync(steps: 3);
    }

    [Fact]
    public async Task Refused_and_failed_turns_cost_no_reload_and_one_that_always_fails_costs_its_episode()
    {
        var (asked, poison) = (0, (string?)null);
        relay.Answer(
            (path, body) =>
            {
                if (path != Completions)
                    return null;
                if (body.Contains("\"cache_salt\":\"strata-") && !body.Contains("\"max_tokens\":1,"))
                    Interlocked.CompareExchange(ref poison, body, null);
                return body == poison
                    ? 500
                    : (Interlocked.Increment(ref asked) % 14) switch
                    {
                        0 => 429,
                        7 => 500,
                        _ => null,
                    };
            }
        );
        (await TrainAsync(steps: 2, "loss.importance-cap=1.5")).Succeeded();

        Assert.Equal(2, relay.Passed.Count(path => path == "/collective_rpc"));
        Assert.Equal([1, 0], StrataCli.Metrics(Run).Select(step => (int)step["env/failed_episodes"]!));
        Assert.Contains("loss.importance-weights = \"always\"", File.ReadAllText(Path.Combine(Run, "run.hocon")));
    }

    [Fact]
    public async Task A_frozen_server_loses_its_turns_to_the_other_and_gets_new_ones_when_it_wakes()
    {
        using var other = new ModelServer();
        await other.ReadyAsync();
        var awake = new TaskCompletionSource<int?>();
        relay.Interfere = (_, _) =>
        {
            if (StrataCli.StepsDone(Run) >= 3)
                awake.TrySetResult(null);
            return StrataCli.StepsDone(Run) >= 1 ? awake.Task : Task.FromResult<int?>(null);
        };
        using var stop = new StopSignal();
        string[] train =
        [
            .. StrataCli.SmallDemo(Run, 1000),
            "--set",
            "generator.silence-seconds=3",
            "--generator",
            relay.Url,
            other.Url,
        ];
        var running = StrataCli.RunAsync(new StrataProgram(), train, stop);
        await Task.WhenAny(awake.Task, running);
        for (
            var before = relay.Passed.Count(IsTurn);
            relay.Passed.Count(IsTurn) < before + 20 && !running.IsCompleted;

        )
            await Task.Delay(50);
        stop.Raise(isCtrlC: true);

        Assert.Matches(
            "(?s)Waiting for a generation server.*has answered nothing for 3 s.*No longer waiting",
            (await running).Errors
        );
        await AssertWholeAsync(StrataCli.StepsDone(Run));
    }

    [Fact]
    public async Task A_second_run_is_refused_and_a_run_that_is_stopped_in_a_reload_leaves_the_server_going()
    {
        var reloading = new TaskCompletionSource();
        relay.Interfere = (path, _) =>
            path == "/collective_rpc" && reloading.TrySetResult()
                ? new TaskCompletionSource<int?>().Task
                : Task.FromResult<int?>(null);
        using var first = new StrataProcess([.. StrataCli.SmallDemo(Run), "--generator", relay.Url]);
        await first.UntilAsync(() => reloading.Task.IsCompleted);

        string[] second = [.. StrataCli.SmallDemo(scratch["second"], steps: 1), "--generator", relay.Url];
        (await StrataCli.RunAsync(second)).AssertRefused("in use by another run");
        using var elsewhere = new StrataProcess(second, ["env", $"STRATA_CACHE={scratch["another machine"]}"]);
        (await elsewhere.ExitAsync()).AssertRefused("in use by another run");

        first.Signal("TERM");
        await first.ExitAsync();
        using var http = new HttpClient(new SocketsHttpHandler { UseProxy = false });
        (await http.PostAsJsonAsync($"{server.Url}/completions", new { prompt = "Who" })).EnsureSuccessStatusCode();
        Assert.Contains("-released", await http.GetStringAsync($"{server.Url}/../weight_info"));
    }

    [Fact]
    public async Task A_server_with_too_short_a_context_is_refused_and_so_is_a_prompt_of_megabytes()
    {
        relay.Rewrite = (_, reply) => reply.Replace("\"max_model_len\":", "\"max_model_len\":128,\"was\":");
        (await TrainAsync(steps: 1)).AssertRefused("takes 128 tokens", "--max-model-len");

        using var http = new HttpClient(
            new SocketsHttpHandler { UseProxy = false, Expect100ContinueTimeout = TimeSpan.FromMinutes(1) }
        );
        http.DefaultRequestHeaders.ExpectContinue = true;
        var huge = new JsonObject
        {
            ["messages"] = new JsonArray(new JsonObject { ["role"] = "user", ["content"] = new string('a', 5 << 20) }),
        };
        using var refusal = await http.PostAsync(
            $"{server.Url}/chat/completions",
            new StringContent($"{huge}", null, "application/json")
        );
        Assert.Equal(413, (int)refusal.StatusCode);
        Assert.Contains("episode.sequence-tokens", await refusal.Content.ReadAsStringAsync());
    }

    private static bool IsTurn(string path) => path == Completions;

    private static string WithLogProbabilitiesOf(double value, string reply)
    {
        var changed = JsonNode.Parse(reply)!;
        var scores = changed["choices"]![0]!["logprobs"]!;
        scores["token_logprobs"] = new JsonArray([
            .. scores["token_logprobs"]!.AsArray().Select(JsonNode (_) => value),
        ]);
        return changed.ToJsonString();
    }

    private Task<CliResult> TrainAsync(int steps, params string[] settings) =>
        StrataCli.RunAsync([.. StrataCli.SmallDemo(Run, steps), "--generator", relay.Url, .. StrataCli.Set(settings)]);

    private async Task AssertWholeAsync(int steps)
    {
        RunFolders.AssertEachStepLoggedOnce(Run, steps);
        Assert.All(StrataCli.Metrics(Run), step =>
        {
            Assert.Equal(0, (int)step["env/failed_episodes"]!);
            Assert.InRange((double)step["actor/sampler_gap"]!, 0, 1e-5);
        });
        Assert.True((bool)(await RunFolders.VerifyAsync(Run)).Verdict["identical"]!);
    }
}
