using System.Globalization;
using System.Net;
using System.Net.NetworkInformation;
using System.Net.Sockets;

namespace Strata.Host.Settings.Security;

/// <summary>A <c>HOST:PORT</c> from the command line.</summary>
internal sealed record HostPort(string Host, int Port)
{
    public static HostPort AnyLoopbackPort { get; } = new("127.0.0.1", 0);

    public bool IsLoopback => IPAddress.IsLoopback(Address());

    public bool IsWildcard => Host is "0.0.0.0" or "::";

    /// <summary>A port alone means loopback.</summary>
    public static HostPort Parse(string text, string flag)
    {
        var colon = text.LastIndexOf(':');
        var host = colon > 0 ? text[..colon].Trim('[', ']') : AnyLoopbackPort.Host;
        return
            ushort.TryParse(text[(colon + 1)..], NumberStyles.None, CultureInfo.InvariantCulture, out var port)
            && Uri.CheckHostName(host) != UriHostNameType.Unknown
            ? new HostPort(host, port)
            : throw new InvalidDataException($"{flag} is \"{text}\". Give HOST:PORT, such as 127.0.0.1:8000.");
    }

    public IPAddress Address()
    {
        try
        {
            return IPAddress.TryParse(Host, out var address)
                ? address
                : Dns.GetHostAddresses(Host).OrderBy(found => found.AddressFamily).First();
        }
        catch (SocketException error)
        {
            throw new InvalidDataException(
                $"Cannot resolve the host \"{Host}\". Check its name, or give an address.",
                error
            );
        }
    }

    /// <summary>The name of this machine's network interface that has the address.</summary>
    public string InterfaceName()
    {
        if (IsLoopback)
            return "lo";
        var address = Address();
        var owner = Array.Find(NetworkInterface.GetAllNetworkInterfaces(), network =>
            network.GetIPProperties().UnicastAddresses.Any(own => own.Address.Equals(address))
        );
        return owner?.Name
            ?? throw new InvalidDataException(
                $"No network interface here has the address {address}. Correct --listen."
            );
    }

    public override string ToString() =>
        Host.Contains(':', StringComparison.Ordinal) ? $"[{Host}]:{Port}" : $"{Host}:{Port}";
}
