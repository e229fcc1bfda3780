using Strata.Host.Settings.Security;

namespace Strata.Host.Running.Nodes;

/// <summary>A process's place in a cluster.</summary>
/// <param name="IsCluster">False for the lone process that takes every role.</param>
internal sealed record NodePlace(
    IReadOnlyList<string> Roles,
    HostPort Listen,
    IReadOnlyList<HostPort> Join,
    HostPort Http,
    bool IsCluster
)
{
    public static NodePlace Alone { get; } =
        new(Actors.Nodes.Roles.All, HostPort.AnyLoopbackPort, [], HostPort.AnyLoopbackPort, IsCluster: false);

    public bool Has(string role) => Roles.Contains(role);
}
