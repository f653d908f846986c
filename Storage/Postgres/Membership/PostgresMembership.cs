using Microsoft.Extensions.Logging;
using OrleansPbr.Concurrency;
using OrleansPbr.Transactions;

namespace OrleansPbr.Storage.Postgres.Membership;

/// <summary>
/// Orleans' membership table, for a database that may be copied or lose its newest rows. Orleans calls whoever is listed,
/// and takes a member that is missing for dead. So it is shown a table only when two things hold:
/// <list type="number">
/// <item>The members use this very database. A new incarnation deletes those of a copy. A clone of a running machine
/// keeps its incarnation, so a silo that is not listed waits to see a member write, and else begins a new one.</item>
/// <item>The table has all that this silo knew. If not, the silo writes that back first, and so the cluster stays one.</item>
/// </list>
/// </summary>
internal sealed partial class PostgresMembership(
    IMembershipTable table,
    PostgresDatabase database,
    string cluster,
    SiloAddress self,
    Func<ClusterMembershipSnapshot> heard,
    ILogger log
) : IMembershipTable, IDisposable
{
    private static readonly TimeSpan Beat = TimeSpan.FromSeconds(1);
    private static readonly TimeSpan SilentAfter = 4 * Beat;

    private readonly CancellationTokenSource stopping = new();
    private readonly Lock remembering = new();
    private volatile MemberList? remembered;
    private int beating;

    public Task InitializeMembershipTable(bool tryInitTableVersion) =>
        database.Connections.CallProviderAsync(Patience.Long, () => table.InitializeMembershipTableAsync(tryInitTableVersion));

    public async Task<MembershipTableData> ReadAll()
    {
        while (true)
        {
            var known = remembered?.With(heard());
            var rows = await ReadAsIsAsync().ConfigureAwait(false);
            var listed = MemberList.From(rows);
            var isWhole = known is not null && listed.Continues(known);
            if (!isWhole && !await BelongHereAsync(listed, known).ConfigureAwait(false))
            {
                continue;
            }

            if (known is null || isWhole)
            {
                Remember(before => before?.Version > listed.Version ? before : listed);
                return rows;
            }

            await RestoreAsync(known).ConfigureAwait(false);
        }
    }

    public async Task<MembershipTableData> ReadRow(SiloAddress key)
    {
        var all = await ReadAll().ConfigureAwait(false);
        return all.TryGet(key) is { } row ? new MembershipTableData(row, all.Version) : new MembershipTableData(all.Version);
    }

    public Task<bool> InsertRow(MembershipEntry entry, TableVersion tableVersion) =>
        WriteAsync(entry, tableVersion, () => table.InsertRowAsync(entry, tableVersion));

    public Task<bool> UpdateRow(MembershipEntry entry, string etag, TableVersion tableVersion) =>
        WriteAsync(entry, tableVersion, () => table.UpdateRowAsync(entry, etag, tableVersion));

    public Task UpdateIAmAlive(MembershipEntry entry) =>
        database.Connections.CallProviderAsync(Patience.Commit(), () => table.UpdateIAmAliveAsync(entry));

    public Task CleanupDefunctSiloEntries(DateTimeOffset beforeDate) =>
        database.Connections.CallProviderAsync(Patience.Long, () => table.CleanupDefunctSiloEntriesAsync(beforeDate));

    public Task DeleteMembershipTableEntries(string clusterId) =>
        database.Connections.CallProviderAsync(Patience.Long, () => table.DeleteMembershipTableEntriesAsync(clusterId));

    // The source has no timer, and a beat may still be using it.
    public void Dispose() => stopping.Cancel();

    [LoggerMessage(
        Level = LogLevel.Information,
        Message = "None of the listed silos writes to this database: {Silos}. They have stopped, or it is a copy of theirs."
    )]
    private static partial void LogAbandoned(ILogger log, SiloAddress[] silos);

    [LoggerMessage(Level = LogLevel.Information, Message = "The database had lost members, which are listed again.")]
    private static partial void LogRestored(ILogger log);

    // The horizon's job warns of a database that is away.
    [LoggerMessage(Level = LogLevel.Debug, Message = "The silo could not show that it is alive.")]
    private static partial void LogMissedBeat(ILogger log, Exception error);

    private Task<MembershipTableData> ReadAsIsAsync() =>
        database.Connections.CallProviderAsync(Patience.Quick, () => table.ReadAllAsync());

    private async Task<bool> WriteAsync(MembershipEntry entry, TableVersion version, Func<Task<bool>> write)
    {
        if (!await database.Connections.CallProviderAsync(Patience.Commit(), write).ConfigureAwait(false))
        {
            return false;
        }

        Remember(before => before?.With(Member.From(entry), version.Version));
        return true;
    }

    private void Remember(Func<MemberList?, MemberList?> change)
    {
        lock (remembering)
        {
            remembered = change(remembered);
        }

        if (remembered?.Members.ContainsKey(self) == true && Interlocked.Exchange(ref beating, 1) == 0)
        {
            Task.Run(BeatAsync).RunInBackground(error => LogMissedBeat(log, error));
        }
    }

    // False if the table must be read again. An earlier silo on this one's own endpoint is never called, and needs no proof.
    private async Task<bool> BelongHereAsync(MemberList listed, MemberList? known)
    {
        var strangers = listed
            .Members.Values.Where(member => !member.IsDead && !member.Address.Endpoint.Equals(self.Endpoint))
            .Where(member => known?.Members.ContainsKey(member.Address) != true)
            .ToArray();
        if (strangers.Length == 0 || listed.Members.ContainsKey(self))
        {
            return true;
        }

        var incarnation = (await database.Journal.JoinAsync(default).ConfigureAwait(false)).Incarnation;
        var started = TimeProvider.System.GetTimestamp();
        for (var isLastLook = false; !isLastLook;)
        {
            await Task.Delay(Beat / 10, stopping.Token).ConfigureAwait(false);
            isLastLook = TimeProvider.System.GetElapsedTime(started) > SilentAfter;
            var now = MemberList.From(await ReadAsIsAsync().ConfigureAwait(false)).Members;
            if (!strangers.All(stranger => now.ContainsKey(stranger.Address)))
            {
                return false;
            }

            if (strangers.Any(stranger => now[stranger.Address].LastAlive > stranger.LastAlive))
            {
                return true;
            }
        }

        var silent = Array.ConvertAll(strangers, stranger => stranger.Address);
        LogAbandoned(log, silent);

        // No history has this landmark, so the incarnation ends, unless another silo has ended it already.
        await database.Journal.JoinAsync(new Witness(incarnation, new Landmark(long.MaxValue, 0))).ConfigureAwait(false);
        return false;
    }

    private async Task RestoreAsync(MemberList known)
    {
        // An incarnation that began afterwards would delete the rows again.
        await database.Journal.JoinAsync(default).ConfigureAwait(false);
        var members = known.Members.Values.ToArray();
        await database
            .Connections.ExecuteAsync(
                Patience.Commit(),
                "SELECT restore_members($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11)",
                cluster,
                known.Version,
                Array.ConvertAll(members, member => member.Address.Endpoint.Address.ToString()),
                Array.ConvertAll(members, member => member.Address.Endpoint.Port),
                Array.ConvertAll(members, member => member.Address.Generation),
                Array.ConvertAll(members, member => member.Name),
                Array.ConvertAll(members, member => member.Host),
                Array.ConvertAll(members, member => (int)member.Status),
                Array.ConvertAll(members, member => member.GatewayPort),
                Array.ConvertAll(members, member => member.Started),
                Array.ConvertAll(members, member => member.LastAlive)
            )
            .ConfigureAwait(false);
        LogRestored(log);
    }

    // By default Orleans does both of these only about once a minute.
    private async Task BeatAsync()
    {
        while (!stopping.IsCancellationRequested && remembered?.Members.GetValueOrDefault(self) is { IsDead: false })
        {
            try
            {
                await ReadAll().ConfigureAwait(false);
                var alive = new MembershipEntry { SiloAddress = self, IAmAliveTime = DateTime.UtcNow };
                await UpdateIAmAlive(alive).ConfigureAwait(false);
            }
            catch (Exception error)
            {
                LogMissedBeat(log, error);
            }

            await Task.Delay(Beat, stopping.Token).WhenEnded(onCapturedContext: false);
        }
    }
}
