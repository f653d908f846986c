using System.Net;
using System.Security.Cryptography;
using System.Text;

namespace OrleansPbr.Silo.Explorer;

/// <summary>Decides who sees the explorer, and keeps other sites from using a visitor's browser against it.</summary>
internal sealed class Doorman(IPAddress ownAddress, string? ownHost, string? ownToken)
{
    private const string Cookie = "pbr-explorer";

    public bool NeedsToken => ownToken is not null || !IPAddress.IsLoopback(ownAddress);

    /// <summary>Why a request is refused whoever makes it, if it is.</summary>
    public string? FindFault(HttpRequest request)
    {
        // A site can point a name of its own at this address, and would then count as the same origin.
        var host = request.Host.Host.Trim('[', ']');
        var isKnown = IPAddress.TryParse(host, out var address)
            ? address.Equals(ownAddress) || IPAddress.IsLoopback(address)
            : host.Equals("localhost", StringComparison.OrdinalIgnoreCase)
                || host.Equals(ownHost, StringComparison.OrdinalIgnoreCase);
        if (!isKnown)
        {
            return "This host name is not known here. Start the silo with --http-host.";
        }

        var isOwn = request.Headers["Sec-Fetch-Site"] is [var site]
            ? site == "same-origin"
            : request.Headers.Origin.Count == 0 || request.Headers.Origin == $"{request.Scheme}://{request.Host}";
        return HttpMethods.IsGet(request.Method) || isOwn ? null : "A post from another site is refused.";
    }

    public bool Admits(HttpRequest request) =>
        !NeedsToken
        || (
            request.Headers.Authorization is [{ } header]
            && header.StartsWith("Bearer ", StringComparison.Ordinal)
            && IsToken(header[7..])
        )
        || (ownToken is { } token && AreEqual(request.Cookies[Cookie], PassFor(token)));

    public bool TrySignIn(HttpContext http, string? token)
    {
        if (!IsToken(token))
        {
            return false;
        }

        http.Response.Cookies.Append(
            Cookie,
            PassFor(token!),
            new CookieOptions
            {
                HttpOnly = true,
                SameSite = SameSiteMode.Strict,
                Secure = http.Request.IsHttps,
            }
        );
        return true;
    }

    private static string PassFor(string token) => Convert.ToHexString(SHA256.HashData(Encoding.UTF8.GetBytes(token)));

    private static bool AreEqual(string? given, string wanted) =>
        CryptographicOperations.FixedTimeEquals(
            Encoding.UTF8.GetBytes(PassFor(given ?? "")),
            Encoding.UTF8.GetBytes(PassFor(wanted))
        );

    private bool IsToken(string? given) => ownToken is { } token && AreEqual(given, token);
}
