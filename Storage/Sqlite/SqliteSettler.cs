namespace OrleansPbr.Storage.Sqlite;

/// <summary>
/// Bars commits and looks them up. Every refusal waits for this (R14), so it reads beside the writer, and waits for a slow disk
/// only if the writer is at work on one of the very ids.
/// </summary>
internal sealed class SqliteSettler(SqliteWriter writer, string? sideConnection, SqliteErrors errors) : IDisposable
{
    private readonly Lock gate = new();
    private SqliteSession? beside;
    private bool isDisposed;

    public async Task<CommitOutcome[]> SettleAsync(IReadOnlyList<DoubtfulCommit> batch)
    {
        var isUndecided = false;
        foreach (var commit in batch)
        {
            isUndecided |= writer.History.Bar(commit.Id);
        }

        if (isUndecided || sideConnection is null)
        {
            return await writer.RunAsync(WriteMode.Alone, session => LookUpOnWriter(session, batch)).ConfigureAwait(false);
        }

        return await errors.GuardResultAsync(() => LookUpBeside(sideConnection, batch)).ConfigureAwait(false);
    }

    public void Dispose()
    {
        lock (gate)
        {
            isDisposed = true;
            beside?.Dispose();
        }
    }

    private CommitOutcome[] LookUpOnWriter(SqliteSession session, IReadOnlyList<DoubtfulCommit> batch)
    {
        if (writer.Disk.IsInDoubt)
        {
            // Any durable write ends the doubt, and a lease number is the cheapest thing to spend.
            writer.Disk.Transact(WriteMode.Durable | WriteMode.MakesRoom, _ => ++session.Counters.Leases);
        }

        return [.. batch.Select(commit => LookUp(session, commit))];
    }

    private CommitOutcome[] LookUpBeside(string connection, IReadOnlyList<DoubtfulCommit> batch)
    {
        lock (gate)
        {
            if (isDisposed)
            {
                throw SqliteErrors.Closed();
            }

            beside ??= new SqliteSession(connection);
            return [.. batch.Select(commit => LookUp(beside, commit))];
        }
    }

    private CommitOutcome LookUp(SqliteSession session, DoubtfulCommit commit)
    {
        if (CommitRows.FindLanded(session, writer.History, commit.Id) is { } landed)
        {
            return landed;
        }

        // Read afterwards, since the id may have been forgotten just now.
        return new CommitOutcome(commit.After < writer.History.Forgotten ? CommitStatus.Forgotten : CommitStatus.Refused);
    }
}
