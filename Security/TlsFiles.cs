using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;

namespace OrleansPbr;

/// <summary>The PEM files that the silo program and the tool are given.</summary>
internal sealed record TlsFiles(X509Certificate2 Certificate, X509Certificate2Collection Authorities)
{
    /// <summary>Null if none is given. Throws <see cref="InvalidDataException"/> with a line for the user.</summary>
    public static TlsFiles? Load(string? certificate, string? key, string? authorities)
    {
        if (certificate is null && key is null && authorities is null)
        {
            return null;
        }

        if (string.IsNullOrEmpty(certificate) || string.IsNullOrEmpty(authorities))
        {
            throw new InvalidDataException("TLS needs both --tls-cert and --tls-ca.");
        }

        var trusted = new X509Certificate2Collection();
        var reading = authorities;
        try
        {
            trusted.ImportFromPemFile(authorities);
            if (trusted.Count == 0)
            {
                throw new CryptographicException("It holds no PEM certificate.");
            }

            reading = $"{certificate} and its key";
            using var own = X509Certificate2.CreateFromPemFile(certificate, key);
            if (own.NotAfter < DateTime.Now)
            {
                throw new CryptographicException($"It expired on {own.NotAfter:yyyy-MM-dd}.");
            }

            // Windows cannot use a key for TLS that was read from PEM.
            return new TlsFiles(X509CertificateLoader.LoadPkcs12(own.Export(X509ContentType.Pkcs12), password: null), trusted);
        }
        catch (Exception error)
            when (error is CryptographicException or IOException or UnauthorizedAccessException or ArgumentException)
        {
            throw new InvalidDataException($"Cannot use {reading}: {error.Message}");
        }
    }
}
