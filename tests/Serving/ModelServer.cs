namespace Strata.Tests.Serving;

/// <summary>
/// <c>strata serve</c> with the demo's starter, as a real process that can be killed and started again.
/// </summary>
public sealed class ModelServer : IDisposable
{
    private readonly int port = Tools.FreePort();
    private readonly string[] wrapper;
    private StrataProcess process;

    public ModelServer()
        : this(key: "") { }

    internal ModelServer(string key)
    {
        wrapper = OperatingSystem.IsWindows() ? [] : ["env", $"STRATA_GENERATOR_KEY={key}"];
        process = Start();
    }

    public string Url => $"http://127.0.0.1:{port}/v1";

    public Task ReadyAsync() => process.UntilAsync(() => process.Output.Contains("Serving", StringComparison.Ordinal));

    public void Kill() => process.Kill();

    public Task RestartAsync()
    {
        process.Dispose();
        process = Start();
        return ReadyAsync();
    }

    public void Dispose() => process.Dispose();

    private StrataProcess Start() =>
        new(["serve", "--model", "demo:starter", "--listen", $"127.0.0.1:{port}", "--set", "threads=1"], wrapper);
}
