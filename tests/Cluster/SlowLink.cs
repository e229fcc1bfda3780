using System.Collections.Concurrent;
using System.Net;
using System.Net.Sockets;

namespace Strata.Tests.Cluster;

/// <summary>
/// A loopback relay in front of a port. It holds back the first bytes each way, so that two handshakes can be made to
/// cross.
/// </summary>
internal sealed class SlowLink : IDisposable
{
    private readonly TcpListener listener = new(IPAddress.Loopback, 0);
    private readonly ConcurrentBag<TcpClient> sockets = [];

    public SlowLink()
    {
        listener.Start();
        _ = AcceptAsync();
    }

    public int Port => ((IPEndPoint)listener.LocalEndpoint).Port;

    public int Behind { get; set; }

    /// <summary>Closes every connection with no goodbye, as the death of a process does.</summary>
    public void Drop()
    {
        while (sockets.TryTake(out var socket))
            socket.Dispose();
    }

    public void Dispose()
    {
        listener.Dispose();
        Drop();
    }

    private static async Task PumpAsync(TcpClient from, TcpClient to)
    {
        await Task.Delay(300);
        await from.GetStream().CopyToAsync(to.GetStream());
    }

    private async Task AcceptAsync()
    {
        while (true)
            _ = RelayAsync(await listener.AcceptTcpClientAsync());
    }

    private async Task RelayAsync(TcpClient outer)
    {
        using var caller = outer;
        using var inner = new TcpClient();
        sockets.Add(outer);
        sockets.Add(inner);
        await inner.ConnectAsync(IPAddress.Loopback, Behind);
        await Task.WhenAny(PumpAsync(outer, inner), PumpAsync(inner, outer));
    }
}
