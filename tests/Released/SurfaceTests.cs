using System.Net;
using System.Text.Json.Nodes;

namespace Strata.Tests.Released;

/// <summary>
/// <c>surface.txt</c> lists the commands, flags, settings and routes that have been released. Add to it at each
/// release, and never take a line out.
/// </summary>
public class SurfaceTests
{
    private static readonly string[] Released = File.ReadAllLines(
        Path.Combine(TestSetup.Repository, "tests", "Released", "surface.txt")
    );

    [Fact]
    public void Every_released_command_flag_and_setting_is_still_there()
    {
        var named = Released.Except(LinesOf("choice")).Except(LinesOf("route"));
        Assert.Empty(named.Except(Surface.Lines()));
    }

    [Fact]
    public void No_released_command_has_gained_a_flag_that_it_requires()
    {
        var required = Surface
            .Lines()
            .Where(line => line.StartsWith("required ", StringComparison.Ordinal))
            .Except(Released);
        Assert.DoesNotContain(required, line =>
            Released.Contains($"command {line["required ".Length..line.IndexOf(" -", StringComparison.Ordinal)]}")
        );
    }

    [Fact]
    public async Task Every_released_value_of_a_setting_is_still_taken()
    {
        using var scratch = new Scratch();
        var rows = scratch.Write("rows.jsonl", """{"prediction": "a", "golden_answers": ["a"]}""");
        foreach (var line in LinesOf("choice"))
            (await StrataCli.RunAsync("score", rows, "--set", line["choice ".Length..])).Succeeded();
    }

    [Theory]
    [InlineData("node", "http", "node", "--listen", "127.0.0.1:0")]
    [InlineData("serve-search", "url", "serve-search", "--listen", "127.0.0.1:0", "--corpus", "demo:corpus.jsonl")]
    [InlineData("serve", "url", "serve", "--listen", "127.0.0.1:0", "--model", "demo:starter")]
    public async Task Every_released_route_is_still_served(string server, string addressField, params string[] command)
    {
        using var process = new StrataProcess([.. command, "--json"]);
        await process.UntilAsync(() => process.Output.Contains('}'));
        var address = new Uri((string)JsonNode.Parse(process.Output.Split('\n')[0])![addressField]!);
        using var client = new HttpClient();
        async Task<bool> IsServedAsync(string method, string path)
        {
            using var request = new HttpRequestMessage(new HttpMethod(method), new Uri(address, path));
            return (await client.SendAsync(request)).StatusCode
                is not (HttpStatusCode.NotFound or HttpStatusCode.MethodNotAllowed);
        }

        Assert.False(await IsServedAsync("GET", "/never-released"));
        foreach (var words in LinesOf($"route {server}").Select(line => line.Split(' ')))
            Assert.True(await IsServedAsync(words[2], words[3]), string.Join(' ', words));
    }

    private static List<string> LinesOf(string kind)
    {
        var lines = Released.Where(line => line.StartsWith($"{kind} ", StringComparison.Ordinal)).ToList();
        Assert.NotEmpty(lines);
        return lines;
    }
}
