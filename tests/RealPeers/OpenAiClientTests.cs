using Strata.Tests.Serving;

namespace Strata.Tests.RealPeers;

public sealed class OpenAiClientTests
{
    [Fact]
    public async Task The_python_client_accepts_whole_and_streamed_replies_and_raises_its_own_errors()
    {
        PeerScript.RequirePython();
        using var server = new ModelServer();
        await server.ReadyAsync();
        var got = PeerScript.Run(
            "call_server.py",
            server.Url,
            "Search, then answer. Question: Who is the mayor of Pelbi?"
        );

        Assert.All([got["chat"]!, got["streamed_chat"]!], reply =>
        {
            var choice = reply["choices"]![0]!;
            Assert.Equal("<search> mayor of Pelbi", ((string)choice["message"]!["content"]!).Trim());
            Assert.Equal("stop", (string)choice["finish_reason"]!);
            Assert.Equal(
                got["chat"]!["choices"]![0]!["logprobs"]!["content"]!.AsArray().Count,
                (int)reply["usage"]!["completion_tokens"]!
            );
        });
        Assert.NotEmpty((string)got["completion"]!);
        Assert.Equal((string)got["completion"]!, (string)got["streamed_completion"]!);
        Assert.StartsWith("NotFoundError", (string)got["other_model"]!);
        Assert.Matches("^BadRequestError: .*presence_penalty", (string)got["penalty"]!);
    }
}
