using System.Collections.Concurrent;
using System.Net;
using System.Text;
using System.Text.Json.Nodes;

namespace Strata.Tests.Support;

/// <param name="Body">Null for a request with none.</param>
internal sealed record MockRequest(string Path, JsonNode? Body, string? Authorization);

/// <summary>A server on loopback that answers as a test says, and keeps what it was asked.</summary>
internal sealed class MockServer : IDisposable
{
    private readonly HttpListener listener = new();

    public MockServer(Func<MockRequest, (int Status, string Body)> answer)
    {
        listener.Prefixes.Add($"{Url}/");
        listener.Start();
        _ = ServeAsync(answer);
    }

    public string Url { get; } = $"http://127.0.0.1:{Tools.FreePort()}";

    public ConcurrentQueue<MockRequest> Requests { get; } = [];

    public void Dispose() => listener.Close();

    private async Task ServeAsync(Func<MockRequest, (int Status, string Body)> answer)
    {
        while (listener.IsListening)
        {
            var call = await listener.GetContextAsync().ConfigureAwait(false);
            using var reader = new StreamReader(call.Request.InputStream);
            var text = await reader.ReadToEndAsync().ConfigureAwait(false);
            var request = new MockRequest(
                call.Request.Url!.AbsolutePath,
                text.Length > 0 ? JsonNode.Parse(text) : null,
                call.Request.Headers["Authorization"]
            );
            Requests.Enqueue(request);
            var (status, body) = answer(request);
            call.Response.StatusCode = status;
            call.Response.Close(Encoding.UTF8.GetBytes(body), willBlock: false);
        }
    }
}
