using System.Net;

namespace Strata.Tests.Support;

/// <summary>The demo's search server behind a gate, which keeps a step open for as long as a test likes.</summary>
internal sealed class HeldRetriever : IDisposable
{
    private readonly int serverPort = Tools.FreePort();
    private readonly StrataProcess server;
    private readonly HttpListener listener = new();
    private readonly HttpClient client = new(new SocketsHttpHandler { UseProxy = false });
    private volatile TaskCompletionSource? gate;
    private int held;

    private HeldRetriever()
    {
        server = new StrataProcess([
            "serve-search",
            "--corpus",
            "demo:corpus.jsonl",
            "--listen",
            $"127.0.0.1:{serverPort}",
        ]);
        var address = $"http://127.0.0.1:{Tools.FreePort()}/";
        Flags = ["--retriever", $"{address}retrieve", "--set", "search.cache-size=0"];
        listener.Prefixes.Add(address);
        listener.Start();
        _ = ServeAsync();
    }

    /// <summary>
    /// For <c>train</c>, which must start while the gate is open or be let through, since it tries the server.
    /// </summary>
    public string[] Flags { get; }

    /// <summary>A node makes one call at a time.</summary>
    public int CallsHeld => Volatile.Read(ref held);

    public bool IsHolding => CallsHeld > 0;

    public static async Task<HeldRetriever> StartAsync()
    {
        var retriever = new HeldRetriever();
        await retriever.server.UntilAsync(() =>
            retriever.server.Output.Contains("/retrieve", StringComparison.Ordinal)
        );
        return retriever;
    }

    /// <summary>Lets through the calls that are waiting, and holds all that come after.</summary>
    public void Hold() => Replace(new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously));

    public void Open() => Replace(null);

    public void Dispose()
    {
        Open();
        listener.Close();
        client.Dispose();
        server.Dispose();
    }

    private void Replace(TaskCompletionSource? next)
    {
        var previous = gate;
        gate = next;
        previous?.SetResult();
    }

    private async Task ServeAsync()
    {
        while (listener.IsListening)
            _ = AnswerAsync(await listener.GetContextAsync());
    }

    private async Task AnswerAsync(HttpListenerContext call)
    {
        using var reader = new StreamReader(call.Request.InputStream);
        using var body = new StringContent(await reader.ReadToEndAsync(), null, "application/json");
        Interlocked.Increment(ref held);
        await (gate?.Task ?? Task.CompletedTask);
        Interlocked.Decrement(ref held);
        using var answer = await client.PostAsync($"http://127.0.0.1:{serverPort}/retrieve", body);
        call.Response.ContentType = "application/json";
        call.Response.Close(await answer.Content.ReadAsByteArrayAsync(), willBlock: false);
    }
}
