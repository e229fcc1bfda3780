using System.Net.Http.Headers;

namespace Strata.Host.Settings.Security;

/// <summary>
/// How this process guards its sockets: with the cluster's certificates, by staying on loopback, or knowingly not at
/// all.
/// </summary>
internal sealed class Protection(string certificateFolder, bool insecure, bool insecureExchange = false)
{
    private readonly Lazy<ClusterCertificates?> certificates = new(() =>
        certificateFolder.Length > 0 ? ClusterCertificates.Load(certificateFolder) : null
    );

    public ClusterCertificates? Certificates => certificates.Value;

    public void Allow(HostPort endpoint)
    {
        if (Certificates is null && !insecure && !endpoint.IsLoopback)
        {
            throw new InvalidDataException(
                $"{endpoint} is not a loopback address, so others could connect. "
                    + "Pass --certs DIR (\"strata certs --out DIR\" makes them), or --insecure on a network that you "
                    + "trust."
            );
        }
    }

    /// <summary>Neither Gloo nor NCCL can use the certificates.</summary>
    public void AllowExchange(HostPort endpoint)
    {
        if (!insecureExchange && !endpoint.IsLoopback)
        {
            throw new InvalidDataException(
                $"{endpoint} is not a loopback address, and the sockets on which learner nodes exchange weights have "
                    + "no authentication. On a network that you trust, pass --insecure-exchange to each learner node."
            );
        }
    }

    /// <summary>A client for the cluster's own servers, which no proxy stands before.</summary>
    public HttpClient Client(string? token, DelegatingHandler? outer = null)
    {
        var sockets = new SocketsHttpHandler
        {
            UseProxy = false,
            AllowAutoRedirect = false,
            ConnectTimeout = TimeSpan.FromSeconds(10),
        };
        if (Certificates is { } own)
            sockets.SslOptions.RemoteCertificateValidationCallback = (_, certificate, _, _) => own.Trusts(certificate);
        outer?.InnerHandler = sockets;
        var client = new HttpClient(outer ?? (HttpMessageHandler)sockets);
        if ((token ?? Certificates?.Token) is { } bearer)
            client.DefaultRequestHeaders.Authorization = new AuthenticationHeaderValue("Bearer", bearer);
        return client;
    }
}
