using System.Collections.Concurrent;

namespace Strata.Host.Running.Nodes;

/// <summary>Things to dispose of together, the latest first.</summary>
internal sealed class Owned : IDisposable
{
    private readonly ConcurrentStack<IDisposable> resources = [];

    public T Add<T>(T resource)
        where T : IDisposable
    {
        resources.Push(resource);
        return resource;
    }

    public void Dispose()
    {
        while (resources.TryPop(out var resource))
            resource.Dispose();
    }
}
