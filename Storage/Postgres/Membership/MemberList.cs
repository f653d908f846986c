namespace OrleansPbr.Storage.Postgres.Membership;

/// <summary>One row of the membership table, without its votes.</summary>
internal sealed record Member(SiloAddress Address, SiloStatus Status, string Name)
{
    public string Host { get; init; } = "";

    public int GatewayPort { get; init; }

    public DateTime Started { get; init; } = DateTime.UtcNow;

    public DateTime LastAlive { get; init; } = DateTime.UtcNow;

    public bool IsDead => Status == SiloStatus.Dead;

    public static Member From(MembershipEntry entry) =>
        new(entry.SiloAddress, entry.Status, entry.SiloName)
        {
            Host = entry.HostName,
            GatewayPort = entry.ProxyPort,
            Started = entry.StartTime,
            LastAlive = entry.IAmAliveTime,
        };
}

/// <summary>The members of a cluster at one version of its table.</summary>
internal sealed record MemberList(long Version, IReadOnlyDictionary<SiloAddress, Member> Members)
{
    public static MemberList From(MembershipTableData table) =>
        new(table.Version.Version, table.Members.Select(row => Member.From(row.Item1)).ToDictionary(member => member.Address));

    public MemberList With(Member member, long version) =>
        new(Math.Max(Version, version), new Dictionary<SiloAddress, Member>(Members) { [member.Address] = member });

    /// <summary>Adds what Orleans has heard by gossip since. That lacks hosts and ports, which their owners fill in.</summary>
    public MemberList With(ClusterMembershipSnapshot heard)
    {
        if (heard.Version.Value <= Version)
        {
            return this;
        }

        var members = heard.Members.Values.Select(member =>
            Members.TryGetValue(member.SiloAddress, out var known)
                ? known with { Status = member.Status }
                : new Member(member.SiloAddress, member.Status, member.Name)
        );
        return new MemberList(heard.Version.Value, members.ToDictionary(member => member.Address));
    }

    /// <summary>Whether this can have grown out of an earlier list: a status only rises, and only the dead go.</summary>
    public bool Continues(MemberList earlier) =>
        Version >= earlier.Version
        && earlier.Members.Values.All(before =>
            Members.TryGetValue(before.Address, out var now)
                ? now.Status >= before.Status && now.GatewayPort >= before.GatewayPort
                : before.IsDead
        );
}
