using System.Text.RegularExpressions;

namespace OrleansPbr.Storage.Postgres;

/// <summary>
/// Turns the two forms of libpq, <c>host=a dbname=b</c> and <c>postgres://a/b</c>, into Npgsql's keywords and values.
/// What cannot be read gives null, and no cause: any part of it could be a password.
/// </summary>
internal static partial class LibpqStrings
{
    private static readonly Dictionary<string, string> Keywords = new()
    {
        ["application_name"] = "Application Name",
        ["channel_binding"] = "Channel Binding",
        ["client_encoding"] = "Client Encoding",
        ["connect_timeout"] = "Timeout",
        ["dbname"] = "Database",
        ["gssencmode"] = "GSS Encryption Mode",
        ["keepalives_idle"] = "TCP Keepalive Time",
        ["keepalives_interval"] = "TCP Keepalive Interval",
        ["krbsrvname"] = "Kerberos Service Name",
        ["search_path"] = "Search Path",
        ["sslcert"] = "SSL Certificate",
        ["sslrootcert"] = "Root Certificate",
        ["target_session_attrs"] = "Target Session Attributes",
        ["user"] = "Username",
    };

    private static readonly HashSet<string> Unsupported =
    [
        "gssdelegation", "gsslib", "hostaddr", "keepalives_count", "replication", "requirepeer", "service", "sslcertmode",
        "sslcompression", "sslcrl", "sslcrldir", "sslsni", "ssl_max_protocol_version", "ssl_min_protocol_version",
        "tcp_user_timeout",
    ];

    public static bool IsUrl(string text) => Scheme().IsMatch(text);

    public static Dictionary<string, string>? Read(string text)
    {
        var given = IsUrl(text) ? ReadUrl(text) : ReadPairs(text);
        if (given is null || !MovePortsToHosts(given))
        {
            return null;
        }

        var settings = new Dictionary<string, string>();
        var trustsSystem = given.GetValueOrDefault("sslrootcert") == "system" && given.Remove("sslrootcert");
        foreach (var (keyword, value) in given.Where(pair => pair.Value.Length > 0))
        {
            var (name, translated) = Translate(keyword, value);
            settings[name] = translated;
        }

        if (trustsSystem)
        {
            settings.TryAdd("SSL Mode", "VerifyFull");
        }

        return settings;
    }

    private static (string Name, string Value) Translate(string keyword, string value) =>
        keyword switch
        {
            "sslmode" => ("SSL Mode", value.Replace("-", "", StringComparison.Ordinal)),
            "require_auth" => ("Require Auth", value.Replace("-", "", StringComparison.Ordinal)),
            "keepalives" => ("TCP Keepalive", (value != "0").ToString()),
            "load_balance_hosts" => ("Load Balance Hosts", (value != "disable").ToString()),
            _ when Unsupported.Contains(keyword) => throw new StoreUnavailableException(
                $"The PostgreSQL connection string has the setting {keyword}, which is not supported. Leave it out."
            ),
            _ => (Keywords.GetValueOrDefault(keyword, keyword), value),
        };

    private static Dictionary<string, string>? ReadPairs(string text)
    {
        var match = Pairs().Match(text);
        if (!match.Success)
        {
            return null;
        }

        var pairs = new Dictionary<string, string>();
        foreach (var (keyword, value) in match.Groups["keyword"].Captures.Zip(match.Groups["value"].Captures))
        {
            pairs[keyword.Value] = Escape().Replace(value.Value, "$1");
        }

        return pairs;
    }

    private static Dictionary<string, string>? ReadUrl(string text)
    {
        var match = Url().Match(text.Trim());
        if (!match.Success)
        {
            return null;
        }

        var pairs = new Dictionary<string, string>();
        foreach (var part in new[] { "user", "password", "host", "dbname" })
        {
            pairs[part] = Uri.UnescapeDataString(match.Groups[part].Value);
        }

        foreach (var (keyword, value) in match.Groups["keyword"].Captures.Zip(match.Groups["value"].Captures))
        {
            pairs[Uri.UnescapeDataString(keyword.Value)] = Uri.UnescapeDataString(value.Value);
        }

        return pairs;
    }

    // libpq has a list of ports beside the list of hosts, where Npgsql has each port behind its host.
    private static bool MovePortsToHosts(Dictionary<string, string> pairs)
    {
        var ports = pairs.GetValueOrDefault("port", "").Split(',');
        var hosts = pairs.GetValueOrDefault("host", "").Split(',');
        if (ports.Length == 1)
        {
            return true;
        }

        pairs.Remove("port");
        pairs["host"] = string.Join(',', hosts.Zip(ports, WithPort));
        return ports.Length == hosts.Length;
    }

    private static string WithPort(string host, string port)
    {
        var bracketed = host.Contains(':', StringComparison.Ordinal) ? $"[{host}]" : host;
        return port.Length == 0 ? host : $"{bracketed}:{port}";
    }

    [GeneratedRegex(@"^\s*postgres(ql)?://")]
    private static partial Regex Scheme();

    // A bare @ in the database's name would be the end of a password with a bare / in it.
    [GeneratedRegex(
        @"^postgres(ql)?://((?<user>[^:/@]*)(:(?<password>[^/]*))?@)?(?<host>[^/?@]*)(/(?<dbname>[^?@]*))?"
            + @"(\?((?<keyword>[^=&@]+)=(?<value>[^&]*)(&|$))*)?$"
    )]
    private static partial Regex Url();

    [GeneratedRegex(
        @"^\s*(?>(?<keyword>[a-z_]+)\s*=\s*('(?<value>(\\.|[^\\'])*)'|(?!')(?<value>(\\.|[^\\\s])*))\s*)+$",
        RegexOptions.Singleline
    )]
    private static partial Regex Pairs();

    [GeneratedRegex(@"\\(.)", RegexOptions.Singleline)]
    private static partial Regex Escape();
}
