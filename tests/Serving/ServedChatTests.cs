using System.Text.Json;
using Strata.Host.Inputs;
using Strata.Tests.RealPeers;

namespace Strata.Tests.Serving;

public class ServedChatTests
{
    [Fact]
    public async Task Chats_with_tools_have_the_ids_of_transformers_and_choices_follow_top_k_with_its_likeliest_tokens()
    {
        PeerScript.RequirePython();
        using var scratch = new Scratch();
        var model = scratch.CopyFolder(DemoFiles.PathOf(DemoFiles.ToolStarter), "model");
        File.AppendAllText(Path.Combine(model, "chat_template.jinja"), "{{ lead | default('') }}");
        var address = $"127.0.0.1:{Tools.FreePort()}";
        // The peer computes in fp32, and some CPUs would be given bf16.
        var settings = StrataCli.Set("threads=1", "model.precision=fp32");
        using var server = new StrataProcess(["serve", "--model", model, "--listen", address, .. settings]);
        await server.UntilAsync(() => server.Output.Contains("Serving", StringComparison.Ordinal));

        var seen = PeerScript.Run("chat_with_tools.py", $"http://{address}/v1", model);

        // The same tokens by the chat, by its text and by its ids, so all three begin with the same odds.
        Assert.All(seen["prompt_tokens"]!.AsArray(), count => Assert.Equal((int)seen["expected_tokens"]!, (int)count!));
        var expected = seen["expected_likeliest"].Deserialize<double[]>()!;
        Assert.All(seen["likeliest"].Deserialize<double[][]>()!, given =>
            Assert.Equal(expected, given, (one, other) => Math.Abs(one - other) < 1e-4)
        );
        Assert.Equal(Enumerable.Range(0, 40), seen["indexes"].Deserialize<int[]>());
        Assert.Equal([0, 1], seen["ranks_drawn"].Deserialize<int[]>()!);
    }
}
