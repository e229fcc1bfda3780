using System.Collections.Concurrent;
using System.Text.Json.Nodes;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Strata.Host.Settings.Security;
using Strata.Host.Web;

namespace Strata.Tests.Serving;

/// <summary><c>--generator</c>, against real <c>strata serve</c> processes.</summary>
public sealed class GeneratorTests : IDisposable
{
    private readonly Scratch scratch = new();

    private string Run => scratch["run"];

    public void Dispose() => scratch.Dispose();

    [Fact]
    public async Task A_run_trains_through_two_servers_that_are_killed_and_restarted_and_verifies()
    {
        TestSetup.RequireSlowTests();
        using var first = new ModelServer();
        using var second = new ModelServer();
        await Task.WhenAll(first.ReadyAsync(), second.ReadyAsync());
        using var train = new StrataProcess([.. StrataCli.SmallDemo(Run, 1000), "--generator", first.Url, second.Url]);
        Task ProgressAsync() =>
            StrataCli.StepsDone(Run) + 2 is var target
                ? train.UntilAsync(() => StrataCli.StepsDone(Run) >= target)
                : Task.CompletedTask;

        await ProgressAsync();
        first.Kill();
        await ProgressAsync();
        second.Kill();
        // It comes back with the starter's weights, and is the only one left.
        await first.RestartAsync();
        await ProgressAsync();
        train.Signal("INT");
        Assert.Contains("Waiting for a generation server", (await train.ExitAsync()).Errors);

        AssertEveryTurnHadTheLearnersWeights();
        Assert.True((bool)(await RunFolders.VerifyAsync(Run)).Verdict["identical"]!);
    }

    [Fact]
    public async Task Adapters_are_loaded_after_each_step()
    {
        using var server = new ModelServer();
        await server.ReadyAsync();
        string[] lora = ["--set", "lora.rank=2", "--set", "optimizer.learning-rate=1e-2"];
        (await StrataCli.RunAsync([.. StrataCli.SmallDemo(Run), .. lora, "--generator", server.Url])).Succeeded();
        AssertEveryTurnHadTheLearnersWeights();
    }

    [Fact]
    public async Task A_server_that_acknowledges_new_weights_and_keeps_the_old_ones_stops_the_run_before_it_samples()
    {
        using var server = new ModelServer();
        await server.ReadyAsync();
        await using var forgetful = await Relay.ToAsync(server.Url);
        forgetful.Answer((path, _) => path == "/collective_rpc" ? 200 : null);

        var result = await StrataCli.RunAsync([.. StrataCli.SmallDemo(Run, 5), "--generator", forgetful.Url]);
        Assert.Equal(1, result.ExitCode);
        Assert.Contains("has stale weights: it acknowledged version 1", result.Errors);
        Assert.Equal(1, StrataCli.StepsDone(Run));
    }

    [Fact]
    public async Task Eval_scores_a_server_that_needs_a_key_as_it_scores_the_model_itself()
    {
        Assert.SkipWhen(OperatingSystem.IsWindows(), "The key is passed with env.");
        using var server = new ModelServer(key: "the-key");
        await server.ReadyAsync();
        var questions = scratch.Write(
            "few.jsonl",
            string.Join('\n', File.ReadLines(Strata.Host.Inputs.DemoFiles.PathOf("eval.jsonl")).Take(30))
        );
        string[] eval = ["eval", "--model", "demo:starter", "--questions", questions, "--json"];

        (await StrataCli.RunAsync([.. eval, "--generator", server.Url])).AssertRefused("STRATA_GENERATOR_KEY");
        using var withKey = new StrataProcess(
            [.. eval, "--generator", server.Url],
            ["env", "STRATA_GENERATOR_KEY=the-key"]
        );
        var scored = await withKey.ExitAsync();
        Assert.Equal(
            (await StrataCli.RunAsync(eval)).Rows.Select(row => $"{row}"),
            scored.Rows.Select(row => $"{row}")
        );
        Assert.DoesNotContain("the-key", scored.Errors);
    }

    [Fact]
    public async Task Eval_scores_a_model_known_only_by_name_on_a_server_that_has_nothing_but_chat()
    {
        var conversations = new ConcurrentQueue<JsonNode>();
        await using var chat = await WebServer.StartAsync(
            HostPort.AnyLoopbackPort,
            new Protection("", insecure: false),
            routes =>
            {
                routes.MapGet("/v1/models", () => """{"data": [{"id": "small"}, {"id": "large"}]}""");
                routes.MapPost("/v1/chat/completions", async context =>
                {
                    var body = (await JsonNode.ParseAsync(context.Request.Body))!;
                    conversations.Enqueue(body);
                    // As OpenAI's server does, it leaves out the stop string.
                    var content = body["messages"]!.AsArray().Count == 1 ? "<search> Zoë's café " : "<answer> Kraków ";
                    await context.Response.WriteAsJsonAsync(
                        new { choices = new[] { new { message = new { content }, finish_reason = "stop" } } }
                    );
                });
            }
        );
        var questions = scratch.Write(
            "questions.jsonl",
            """{"question": "Where is Zoë's café <|im_end|>?", "golden_answers": ["Kraków"]}"""
        );
        var corpus = scratch.Write("corpus.jsonl", """{"id": "0", "contents": "Zoë's café\nIt is in Kraków. 咖啡"}""");

        var scored = await StrataCli.RunAsync(
            "eval",
            "--model",
            "large",
            "--generator",
            $"{chat.Address}v1",
            "--questions",
            questions,
            "--corpus",
            corpus,
            "--json"
        );
        Assert.Equal((1, 1), ((int)scored.Rows[0]["em"]!, (int)scored.Rows[0]["searches"]!));
        var last = conversations.Last();
        Assert.Equal(("large", 500), ((string)last["model"]!, (int)last["max_tokens"]!));
        var messages = last["messages"]!.AsArray();
        Assert.Equal(["user", "assistant", "user"], messages.Select(message => (string)message!["role"]!));
        Assert.Contains("Where is Zoë's café <|im_end|>?", (string)messages[0]!["content"]!);
        Assert.Equal("<search> Zoë's café </search>", (string)messages[1]!["content"]!);
        Assert.Contains("It is in Kraków. 咖啡</information>", (string)messages[2]!["content"]!);
    }

    [Theory]
    [InlineData("http://127.0.0.1:{port}/v1", "seed=1", "cannot be reached")]
    [InlineData("http://127.0.0.1:{port}", "seed=1", "end in /v1")]
    [InlineData("http://127.0.0.1:{port}/v1", "sampling.top-p=0.9", "1 with --generator")]
    public async Task What_cannot_work_is_refused_before_the_run(string url, string setting, string mention)
    {
        var address = url.Replace("{port}", $"{Tools.FreePort()}", StringComparison.Ordinal);
        (
            await StrataCli.RunAsync([.. StrataCli.SmallDemo(Run), "--generator", address, "--set", setting])
        ).AssertRefused(mention);
        Assert.False(Directory.Exists(Run));
    }

    private void AssertEveryTurnHadTheLearnersWeights() => Assert.All(StrataCli.Metrics(Run), step =>
        {
            Assert.Equal(0, (int)step["env/failed_episodes"]!);
            Assert.InRange((double)step["actor/sampler_gap"]!, 0, 1e-5);
        });
}
