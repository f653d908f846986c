using System.Net;

namespace OrleansPbr.Silo;

/// <summary>The section <c>Pbr</c> of the configuration, besides the <see cref="PbrOptions"/> that it also holds.</summary>
internal sealed class SiloSettings
{
    public const string Section = "Pbr";

    public string Address { get; set; } = IPAddress.Loopback.ToString();

    public int SiloPort { get; set; } = 11111;

    public int GatewayPort { get; set; } = 30000;

    public int HttpPort { get; set; } = 8080;

    public int ProbeSeconds { get; set; } = 2;

    /// <summary>Opens the explorer. Without one it is open on loopback, and closed anywhere else.</summary>
    public string? HttpToken { get; set; }

    /// <summary>A name under which browsers reach the explorer, besides the address.</summary>
    public string? HttpHost { get; set; }

    public string? TlsCert { get; set; }

    public string? TlsKey { get; set; }

    public string? TlsCa { get; set; }

    /// <summary>Allows an address that other machines can reach, without TLS.</summary>
    public bool Insecure { get; set; }

    public IPAddress ParsedAddress => IPAddress.Parse(Address);

    public IEnumerable<(string Option, int Port)> Ports =>
        [("--silo-port", SiloPort), ("--gateway-port", GatewayPort), ("--http-port", HttpPort)];

    /// <summary>What is wrong with the settings, if anything.</summary>
    public string? FindFault()
    {
        if (!IPAddress.TryParse(Address, out var address) || address.Equals(IPAddress.Any) || address.Equals(IPAddress.IPv6Any))
        {
            return $"--address must be the IP address at which others reach this machine, not '{Address}'.";
        }

        if (!IPAddress.IsLoopback(address) && TlsCert is null && !Insecure)
        {
            return $"Anyone who can reach {address} could read and change the store. Add --tls-cert and --tls-ca, or else --insecure.";
        }

        if (Ports.FirstOrDefault(port => port.Port is < 1 or > IPEndPoint.MaxPort) is { Option: not null } bad)
        {
            return $"{bad.Option} must be from 1 to {IPEndPoint.MaxPort}, not {bad.Port}.";
        }

        if (HttpToken is { Length: < 16 })
        {
            return "--http-token must have at least 16 characters.";
        }

        if (ProbeSeconds is < 1 or > 3600)
        {
            return $"--probe-seconds must be from 1 to 3600, not {ProbeSeconds}.";
        }

        return Ports.DistinctBy(port => port.Port).Count() < Ports.Count()
            ? "The silo, gateway and HTTP ports must differ."
            : null;
    }
}
