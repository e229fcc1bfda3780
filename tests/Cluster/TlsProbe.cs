using System.Net;
using System.Net.Security;
using System.Net.Sockets;
using System.Security.Authentication;
using System.Security.Cryptography.X509Certificates;

namespace Strata.Tests.Cluster;

internal static class TlsProbe
{
    /// <summary>
    /// Whether the test's own node keeps a connection open for a client that accepts the node but shows this
    /// certificate.
    /// </summary>
    public static async Task<bool> IsAcceptedAsync(string address, X509Certificate2? certificate)
    {
        using var client = new TcpClient();
        await client.ConnectAsync(IPEndPoint.Parse(address));
        await using var tls = new SslStream(client.GetStream());
        try
        {
            await tls.AuthenticateAsClientAsync(
                new SslClientAuthenticationOptions
                {
                    TargetHost = "localhost",
                    RemoteCertificateValidationCallback = (_, server, _, _) => server?.Subject == "CN=Strata node",
                    LocalCertificateSelectionCallback = (_, _, _, _, _) => certificate,
                }
            );
            using var patience = new CancellationTokenSource(TimeSpan.FromSeconds(3));
            return await tls.ReadAsync(new byte[1], patience.Token) > 0;
        }
        catch (Exception error) when (error is AuthenticationException or IOException or OperationCanceledException)
        {
            return error is OperationCanceledException;
        }
    }
}
