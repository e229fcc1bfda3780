namespace Strata.Tests.Support;

/// <summary>An environment variable that is set for one test.</summary>
internal sealed class Variable : IDisposable
{
    private readonly string name;
    private readonly string? earlier;

    public Variable(string name, string value)
    {
        this.name = name;
        earlier = Environment.GetEnvironmentVariable(name);
        Environment.SetEnvironmentVariable(name, value);
    }

    public void Dispose() => Environment.SetEnvironmentVariable(name, earlier);
}
