using System.Net;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;

namespace Strata.Host.Settings.Security;

/// <summary>A cluster's own authority, the certificate that its nodes share, and its HTTP token.</summary>
internal sealed record ClusterCertificates(X509Certificate2 Authority, X509Certificate2 Node, string Token)
{
    private const string AuthorityName = "ca.pem";
    private const string NodeName = "node.pem";
    private const string KeyName = "node.key";

    /// <summary>The authority's key is never saved, so nothing else can be signed with it.</summary>
    public static void Create(string folder, IEnumerable<string> hosts)
    {
        var from = DateTimeOffset.UtcNow.AddDays(-1);
        var until = DateTimeOffset.UtcNow.AddYears(2);
        using ECDsa authorityKey = ECDsa.Create(ECCurve.NamedCurves.nistP256),
            nodeKey = ECDsa.Create(ECCurve.NamedCurves.nistP256);
        var root = new CertificateRequest(
            $"CN=Strata cluster {Guid.NewGuid():N}",
            authorityKey,
            HashAlgorithmName.SHA256
        );
        root.CertificateExtensions.Add(X509BasicConstraintsExtension.CreateForCertificateAuthority(0));
        root.CertificateExtensions.Add(new X509KeyUsageExtension(X509KeyUsageFlags.KeyCertSign, critical: true));
        root.CertificateExtensions.Add(new X509SubjectKeyIdentifierExtension(root.PublicKey, critical: false));
        using var authority = root.CreateSelfSigned(from, until);

        var names = new SubjectAlternativeNameBuilder();
        foreach (var host in hosts.Concat(["localhost", "127.0.0.1"]).Distinct())
        {
            if (IPAddress.TryParse(host, out var address))
                names.AddIpAddress(address);
            else
                names.AddDnsName(
                    Uri.CheckHostName(host) == UriHostNameType.Dns
                        ? host
                        : throw new InvalidDataException($"\"{host}\" is not a host's name. Correct it.")
                );
        }
        var leaf = new CertificateRequest("CN=Strata node", nodeKey, HashAlgorithmName.SHA256);
        leaf.CertificateExtensions.Add(names.Build());
        leaf.CertificateExtensions.Add(
            X509AuthorityKeyIdentifierExtension.CreateFromCertificate(
                authority,
                includeKeyIdentifier: true,
                includeIssuerAndSerial: false
            )
        );
        leaf.CertificateExtensions.Add(
            new X509EnhancedKeyUsageExtension(
                [new Oid("1.3.6.1.5.5.7.3.1"), new Oid("1.3.6.1.5.5.7.3.2")],
                critical: false
            )
        );
        using var node = leaf.Create(authority, from, until, [1, .. RandomNumberGenerator.GetBytes(15)]);

        Directory.CreateDirectory(folder);
        File.WriteAllText(Path.Combine(folder, AuthorityName), authority.ExportCertificatePem() + "\n");
        File.WriteAllText(Path.Combine(folder, NodeName), node.ExportCertificatePem() + "\n");
        Secrets.Write(Path.Combine(folder, KeyName), nodeKey.ExportPkcs8PrivateKeyPem());
        Secrets.TokenIn(folder);
    }

    public static ClusterCertificates Load(string folder)
    {
        try
        {
            using var fromPem = X509Certificate2.CreateFromPemFile(
                Path.Combine(folder, NodeName),
                Path.Combine(folder, KeyName)
            );
            // Windows cannot use a key for TLS until it has been through PKCS #12.
            var node = X509CertificateLoader.LoadPkcs12(
                fromPem.Export(X509ContentType.Pkcs12),
                null,
                X509KeyStorageFlags.Exportable
            );
            var loaded = new ClusterCertificates(
                X509CertificateLoader.LoadCertificateFromFile(Path.Combine(folder, AuthorityName)),
                node,
                File.ReadAllText(Path.Combine(folder, Secrets.TokenName)).Trim()
            );
            return loaded.Trusts(node) && loaded.Token.Length >= 16
                ? loaded
                : throw new CryptographicException("expired, mismatched or cut off");
        }
        catch (Exception error)
            when (error is IOException or CryptographicException or ArgumentException or UnauthorizedAccessException)
        {
            throw new InvalidDataException(
                $"{folder}: no usable certificates ({error.Message.TrimEnd('.')}). "
                    + "Copy the cluster's, or make them with \"strata certs --out DIR\".",
                error
            );
        }
    }

    /// <summary>
    /// Membership is what is checked, not the host's name: nodes come and go under names that nobody listed.
    /// </summary>
    public bool Trusts(X509Certificate? certificate)
    {
        if (certificate is not X509Certificate2 peer)
            return false;
        using var chain = new X509Chain
        {
            ChainPolicy =
            {
                TrustMode = X509ChainTrustMode.CustomRootTrust,
                RevocationMode = X509RevocationMode.NoCheck,
                DisableCertificateDownloads = true,
            },
        };
        chain.ChainPolicy.CustomTrustStore.Add(Authority);
        return chain.Build(peer);
    }
}
