namespace Strata.Tests.Cluster;

/// <summary>
/// Two network namespaces joined by one cable and by nothing else. Their addresses exist only inside them.
/// </summary>
internal sealed class NetworkPair : IDisposable
{
    public const string Near = "10.213.0.1";
    public const string Far = "10.213.0.2";
    private readonly string near = $"strata-near-{Environment.ProcessId}";
    private readonly string far = $"strata-far-{Environment.ProcessId}";

    public NetworkPair()
    {
        TestSetup.Require(
            Tools.Run("ip", "netns", "add", near).ExitCode == 0,
            "Network namespaces need root and iproute2 on Linux."
        );
        Ip($"netns add {far}");
        Ip($"link add cable netns {near} type veth peer name cable netns {far}");
        foreach (var (space, address) in new[] { (near, Near), (far, Far) })
        {
            Ip($"-n {space} address add {address}/30 dev cable");
            Ip($"-n {space} link set lo up");
            Ip($"-n {space} link set cable up");
        }
    }

    public string[] InNear => ["ip", "netns", "exec", near];

    public string[] InFar => ["ip", "netns", "exec", far];

    public void Cut() => Ip($"-n {far} link set cable down");

    public void Heal() => Ip($"-n {far} link set cable up");

    public void Dispose()
    {
        Tools.Run("ip", "netns", "delete", near);
        Tools.Run("ip", "netns", "delete", far);
    }

    private static void Ip(string command) => Tools.Run("ip", command.Split(' ')).Succeeded();
}
