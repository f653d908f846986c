using System.Globalization;
using System.Text.RegularExpressions;
using Npgsql;

namespace OrleansPbr.Storage.Postgres;

/// <summary>Reads a connection string of Npgsql or of libpq. It looks nothing up, and its errors quote nothing.</summary>
internal static partial class ConnectionStrings
{
    private const string Forms =
        "It looks like Host=localhost;Username=me;Database=pbr, or host=localhost user=me dbname=pbr, "
        + "or postgres://me@localhost/pbr.";

    public static NpgsqlConnectionStringBuilder Parse(string text)
    {
        // Npgsql can read much of libpq's form, as one long value of the first keyword.
        var own = LibpqStrings.IsUrl(text) ? null : Try(() => new NpgsqlConnectionStringBuilder(text));
        if (own is not null && FaultOf(own) is null)
        {
            return own;
        }

        var settings = LibpqStrings.Read(text) is { } pairs ? Try(() => Build(pairs)) : null;
        if (settings is not null && FaultOf(settings) is null)
        {
            return settings;
        }

        var fault = (settings ?? own) is { } read ? FaultOf(read) : "";
        throw new StoreUnavailableException($"The PostgreSQL connection string is not valid{fault}. {Forms}");
    }

    /// <summary>The servers with their ports, for messages.</summary>
    public static string ServersOf(NpgsqlConnectionStringBuilder settings) =>
        string.Join(
            ", ",
            HostsOf(settings).Select(host => HostAndPort().IsMatch(host) ? host : $"{host}:{settings.Port}")
        );

    private static NpgsqlConnectionStringBuilder Build(Dictionary<string, string> pairs)
    {
        var settings = new NpgsqlConnectionStringBuilder();
        foreach (var (keyword, value) in pairs)
        {
            settings[keyword] = value;
        }

        return settings;
    }

    private static NpgsqlConnectionStringBuilder? Try(Func<NpgsqlConnectionStringBuilder> read)
    {
        try
        {
            return read();
        }
        catch (Exception error) when (error is ArgumentException or FormatException or OverflowException)
        {
            // The cause is left out: it can quote a password.
            return null;
        }
    }

    private static string? FaultOf(NpgsqlConnectionStringBuilder settings)
    {
        if (string.IsNullOrWhiteSpace(settings.Host))
        {
            return ": it names no host";
        }

        if (!HostsOf(settings).All(IsServer) || settings.Port > ushort.MaxValue)
        {
            return ": its host is not a host name, an address or the folder of a socket, or its port is not a port";
        }

        // The server would quote these in its refusal.
        string?[] quoted = [settings.Username, settings.Database, settings.Options, settings.ApplicationName];
        return quoted.Any(value => StrayPassword().IsMatch(value ?? "")) ? ": its password is part of another setting" : null;
    }

    private static string[] HostsOf(NpgsqlConnectionStringBuilder settings) =>
        settings.Host!.Split(',', StringSplitOptions.TrimEntries);

    private static bool IsServer(string host)
    {
        if (HostAndPort().Match(host) is { Success: true } match)
        {
            var port = int.Parse(match.Groups["port"].ValueSpan, CultureInfo.InvariantCulture);
            return port is > 0 and <= ushort.MaxValue && IsHost(match.Groups["host"].Value);
        }

        return IsHost(host);
    }

    private static bool IsHost(string host) =>
        Path.IsPathRooted(host) || host.StartsWith('@')
            ? !host.Contains('=', StringComparison.Ordinal)
            : Uri.CheckHostName(host) != UriHostNameType.Unknown;

    [GeneratedRegex(@"^(?<host>[^:]*|\[.*\]):(?<port>[0-9]{1,5})$")]
    private static partial Regex HostAndPort();

    [GeneratedRegex(@"\b(password|pwd|psw)\s*=", RegexOptions.IgnoreCase)]
    private static partial Regex StrayPassword();
}
