using System.Net;
using System.Text;
using System.Text.Json.Nodes;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Strata.Host.Settings.Security;
using Strata.Host.Web;
using Strata.Search.Remote;
using Strata.Search.Retrieval;

namespace Strata.Tests.Host;

public sealed class RetrievalServerTests : IDisposable
{
    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    [Theory]
    [InlineData("""[{"document": {"id": "7", "contents": "\"T\"\nx"}, "score": 0.5}]""", "7", 0.5)]
    [InlineData("""[{"id": 7, "contents": "\"T\"\nx"}]""", "7", 0)]
    [InlineData("""[{"document": {"contents": "\"T\"\nx", "title": "T", "text": "x"}}]""", "", 0)]
    [InlineData("""[{"document": {"title": "T", "text": "x"}, "score": "2"}]""", "", 2)]
    [InlineData("""[{"document": "\"T\"\nx", "score": null}, {"document": "one too many"}]""", "", 0)]
    public async Task Every_variant_of_search_r1s_reply_is_understood(string hits, string id, double score)
    {
        JsonNode? asked = null;
        await using var server = await MockAsync(async context =>
        {
            asked = await JsonNode.ParseAsync(context.Request.Body);
            await context.Response.WriteAsync($$"""{"result": [{{hits}}, []]}""");
        });
        using var retriever = new HttpRetriever(server.Address.ToString(), TimeSpan.FromSeconds(30));
        var found = await retriever.SearchAsync(["a", "b"], 1);
        Assert.Equal(
            [
                [new Hit(new(id, "\"T\"\nx"), score)],
                [],
            ],
            found
        );
        Assert.Equal("""{"queries":["a","b"],"topk":1,"return_scores":true}""", asked!.ToJsonString());
    }

    [Theory]
    [InlineData(500, "CUDA out of memory", "answered 500 CUDA out of memory")]
    [InlineData(200, "<html>", "not Search-R1's")]
    [InlineData(200, """{"result": []}""", "0 results for 1 queries")]
    [InlineData(0, "", "did not answer within 1 s")]
    public async Task A_faulty_server_is_found_out_before_the_run(int status, string body, string cause)
    {
        await using var server = await MockAsync(async context =>
        {
            await Task.Delay(status == 0 ? Timeout.Infinite : 0, context.RequestAborted);
            context.Response.StatusCode = status;
            await context.Response.WriteAsync(body);
        });
        (
            await StrataCli.RunAsync([
                .. StrataCli.SmallDemo(scratch["run"]),
                "--retriever",
                $"{server.Address}",
                "--set",
                $"search.timeout-seconds={(status == 0 ? 1 : 30)}",
            ])
        ).AssertRefused(cause);
        Assert.False(Directory.Exists(scratch["run"]));
    }

    [Fact]
    public async Task Serve_search_speaks_search_r1s_protocol_within_its_limits()
    {
        using var server = new StrataProcess([
            "serve-search",
            "--corpus",
            "demo:corpus.jsonl",
            "--listen",
            "127.0.0.1:0",
            "--json",
        ]);
        await server.UntilAsync(() => server.Output.Contains("url", StringComparison.Ordinal));
        using var client = new HttpClient { DefaultRequestHeaders = { ExpectContinue = true } };
        Task<HttpResponseMessage> PostAsync(string body) =>
            client.PostAsync(
                (string)JsonNode.Parse(server.Output)!["url"]!,
                new StringContent(body, Encoding.UTF8, "application/json")
            );
        async Task<JsonArray> HitsAsync(string body) =>
            JsonNode.Parse(await (await PostAsync(body)).Content.ReadAsStringAsync())!["result"]![0]!.AsArray();

        var scored = await HitsAsync("""{"queries": ["who studied"], "topk": 2, "return_scores": true}""");
        var bare = await HitsAsync("""{"queries": ["who studied"], "topk": null}""");
        Assert.Equal((2, 3), (scored.Count, bare.Count));
        Assert.True(JsonNode.DeepEquals(scored[0]!["document"], bare[0]) && (double)scored[0]!["score"]! > 0);
        Assert.Matches("^\"\\w+\"\n\\w+ studied under", (string)bare[0]!["contents"]!);

        foreach (
            var bad in (string[])
                ["", "{", """{"queries": "a"}""", """{"queries": [null]}""", """{"queries": ["a"], "topk": -1}"""]
        )
            Assert.Equal(HttpStatusCode.UnprocessableEntity, (await PostAsync(bad)).StatusCode);
        foreach (
            var large in (string[])
                [$"\"{new string('a', 9 << 20)}\"", string.Join(',', Enumerable.Repeat("\"a\"", 9000))]
        )
            Assert.Equal(
                HttpStatusCode.RequestEntityTooLarge,
                (await PostAsync($$"""{"queries": [{{large}}]}""")).StatusCode
            );
    }

    [Fact]
    public async Task A_run_waits_out_the_death_of_its_retriever_and_no_episode_suffers()
    {
        TestSetup.RequireSlowTests();
        const int steps = 20;
        var address = $"127.0.0.1:{Tools.FreePort()}";
        string[] serve = ["serve-search", "--corpus", "demo:corpus.jsonl", "--listen", address];
        using var first = new StrataProcess(serve);
        await first.UntilAsync(() => first.Output.Contains("Serving", StringComparison.Ordinal));
        using var train = new StrataProcess([
            .. StrataCli.SmallDemo(scratch["run"], steps),
            "--retriever",
            $"http://{address}/retrieve",
        ]);
        await train.UntilAsync(() => StrataCli.StepsDone(scratch["run"]) >= 2);

        first.Kill();
        await train.UntilAsync(() => train.Errors.Contains("Waiting for the retriever"));
        using var second = new StrataProcess(serve);
        var remote = (await train.ExitAsync()).Last;

        Assert.Contains("No longer waiting for the retriever", train.Errors);
        Assert.All(StrataCli.Metrics(scratch["run"]), step => Assert.Equal(0, (int)step["env/failed_episodes"]!));
        Assert.Equal(
            (string)(await StrataCli.RunAsync(StrataCli.SmallDemo(scratch["local"], steps))).Last["weights_sha256"]!,
            (string)remote["weights_sha256"]!
        );
    }

    private static Task<WebServer> MockAsync(RequestDelegate answer) =>
        WebServer.StartAsync(HostPort.AnyLoopbackPort, new("", insecure: false), routes =>
            routes.MapPost("/retrieve", answer)
        );
}
