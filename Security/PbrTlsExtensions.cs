using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;
using Orleans.Connections.Security;

namespace OrleansPbr;

/// <summary>
/// Mutual TLS. Each side proves that it has a certificate from the store's own authority; no other authority counts, and since silos
/// are known by address, no host name does.
/// </summary>
public static class PbrTlsExtensions
{
    private static readonly Oid ServerAuthentication = new("1.3.6.1.5.5.7.3.1");

    /// <summary>Secures the silo's connections to other silos and from clients.</summary>
    /// <param name="silo">The silo.</param>
    /// <param name="certificate">Its own certificate, with the private key, for both server and client authentication.</param>
    /// <param name="authorities">The authorities whose certificates it accepts.</param>
    public static ISiloBuilder UsePbrTls(
        this ISiloBuilder silo,
        X509Certificate2 certificate,
        X509Certificate2Collection authorities
    ) => silo.UseTls(certificate, Mutual(authorities, purpose: null));

    /// <summary>Secures the client's connections to gateways.</summary>
    /// <param name="client">The client.</param>
    /// <param name="certificate">Its own certificate, with the private key, for client authentication.</param>
    /// <param name="authorities">The authorities whose server certificates it accepts.</param>
    public static IClientBuilder UsePbrTls(
        this IClientBuilder client,
        X509Certificate2 certificate,
        X509Certificate2Collection authorities
    ) => client.UseTls(certificate, Mutual(authorities, ServerAuthentication));

    private static Action<TlsOptions> Mutual(X509Certificate2Collection authorities, Oid? purpose)
    {
        ArgumentNullException.ThrowIfNull(authorities);
        ArgumentOutOfRangeException.ThrowIfZero(authorities.Count);
        return options =>
        {
            options.RemoteCertificateMode = RemoteCertificateMode.RequireCertificate;
            options.ClientCertificateMode = RemoteCertificateMode.RequireCertificate;
            options.OnAuthenticateAsClient = (_, client) => client.TargetHost = "pbr";
            options.RemoteCertificateValidation = (remote, presented, _) => IsTrusted(remote, presented, authorities, purpose);
        };
    }

    private static bool IsTrusted(
        X509Certificate2 remote,
        X509Chain? presented,
        X509Certificate2Collection authorities,
        Oid? purpose
    )
    {
        using var chain = new X509Chain();
        chain.ChainPolicy.TrustMode = X509ChainTrustMode.CustomRootTrust;
        chain.ChainPolicy.CustomTrustStore.AddRange(authorities);
        chain.ChainPolicy.ExtraStore.AddRange(presented?.ChainPolicy.ExtraStore ?? []);
        chain.ChainPolicy.RevocationMode = X509RevocationMode.NoCheck;
        chain.ChainPolicy.DisableCertificateDownloads = true;
        if (purpose is not null)
        {
            chain.ChainPolicy.ApplicationPolicy.Add(purpose);
        }

        return chain.Build(remote);
    }
}
