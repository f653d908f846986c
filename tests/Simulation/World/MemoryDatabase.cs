using OrleansPbr.Storage;
using OrleansPbr.Storage.Checkpoints;
using OrleansPbr.Transactions;

namespace OrleansPbr.Tests.World;

/// <summary>The storage contract in memory. As on PostgreSQL, a commit draws its timestamp some time before others can see it.</summary>
/// <param name="time">The database's clock.</param>
/// <param name="linger">The time between the two.</param>
/// <param name="landed">Told of each commit, in the order of the timestamps.</param>
internal sealed class MemoryDatabase(TimeProvider time, Func<Task> linger, Action<long, JournalCommit>? landed = null)
    : IDatabase,
        IJournal,
        ICheckpointStore
{
    private readonly Lock gate = new();
    private readonly SortedDictionary<long, Row> bunches = [];
    private readonly Dictionary<(long Bunch, long Timestamp), byte[]> checkpoints = [];
    private readonly Dictionary<Guid, (long Snapshot, long? Timestamp)> commits = [];
    private readonly Dictionary<string, (Hold Hold, long NotedAt)> notes = [];
    private readonly List<JournalCommit> inFlight = [];
    private long drawn,
        newest,
        epochs,
        leases,
        takeovers,
        droppedFloor,
        forgotten;

    public IJournal Journal => this;

    public ICheckpointStore Checkpoints => this;

    public Guid Secret => default;

    public Task OpenAsync() => Task.CompletedTask;

    public ValueTask DisposeAsync() => default;

    public Task WriteAsync(long bunch, long timestamp, byte[] checkpoint) =>
        Now(() => checkpoints[(bunch, timestamp)] = checkpoint);

    public Task<byte[]?> ReadAsync(long bunch, long timestamp) => Now(() => checkpoints.GetValueOrDefault((bunch, timestamp)));

    public Task<Snapshot> ReadSnapshotAsync() => Now(() => new Snapshot(newest, takeovers));

    public Task<long> TakeLeaseAsync(long above = 0) => Now(() => leases = Math.Max(leases, above) + 1);

    public Task<Tenancy> TakeEpochAsync(long bunch) => Exclusively(bunch, () =>
        {
            takeovers += bunches.TryGetValue(bunch, out var row) && !row.Released ? 1 : 0;
            return GiveEpoch(row ?? (bunches[bunch] = new Row { Floor = droppedFloor }));
        });

    public Task<Tenancy?> RenewEpochAsync(BunchEpoch held) =>
        Exclusively(held.Bunch, () => RowOf(held) is { } row ? GiveEpoch(row) : null);

    public Task<bool[]> ConfirmEpochsAsync(IReadOnlyList<BunchEpoch> held) =>
        Now(() => held.Select(epoch => RowOf(epoch) is not null).ToArray());

    public Task ReleaseEpochAsync(BunchEpoch held) => Exclusively(held.Bunch, () => RowOf(held)?.Released = true);

    public async Task<CommitOutcome[]> CommitAsync(IReadOnlyList<JournalCommit> batch)
    {
        var outcomes = await After(other => batch.Any(commit => commit.Id == other.Id), () => batch.Select(Draw).ToArray());
        await linger();
        lock (gate)
        {
            foreach (var (commit, outcome) in batch.Zip(outcomes).Where(each => each.Second.Status == CommitStatus.Committed))
            {
                inFlight.Remove(commit);
                newest = Math.Max(newest, outcome.Timestamp);
                foreach (var part in commit.Parts.Where(part => part.Record is not null))
                {
                    bunches[part.Bunch].Records[outcome.Timestamp] = part.Record!;
                    bunches[part.Bunch]
                        .Marks.AddRange(
                            ((Marks[])[Marks.Suspect, Marks.Wasteful])
                                .Where(kind => part.Marks.HasFlag(kind))
                                .Select(kind => (kind, outcome.Timestamp))
                        );
                }
            }
        }

        return outcomes;
    }

    public Task<CommitOutcome> SettleAsync(Guid id, long snapshot) =>
        After(
            commit => commit.Id == id,
            () =>
                !commits.TryAdd(id, (snapshot, null)) && commits[id].Timestamp is { } timestamp
                    ? new CommitOutcome(CommitStatus.Committed, timestamp)
                    : new CommitOutcome(snapshot < forgotten ? CommitStatus.Forgotten : CommitStatus.Refused)
        );

    public Task ForgetCommitsAsync(long snapshot) =>
        After(
            _ => true,
            () =>
            {
                forgotten = Math.Max(forgotten, snapshot);
                return commits.Where(commit => commit.Value.Snapshot < snapshot).Count(commit => commits.Remove(commit.Key));
            }
        );

    public Task<BunchLog?> ReadLogAsync(long bunch) => Now(() => bunches.GetValueOrDefault(bunch)?.Log());

    public Task<bool> TrimAsync(BunchEpoch held, long checkpoint) => Exclusively(held.Bunch, () =>
        {
            if (RowOf(held) is not { } row || row.Checkpoint >= checkpoint || !checkpoints.ContainsKey((held.Bunch, checkpoint)))
            {
                return false;
            }

            (row.Checkpoint, row.Floor) = (checkpoint, Math.Max(row.Floor, checkpoint));
            var kept = row
                .Marks.Where(mark => mark.Kind == Marks.Suspect && mark.Timestamp <= checkpoint)
                .DefaultIfEmpty()
                .MaxBy(mark => mark.Timestamp);
            row.Marks.RemoveAll(mark => mark.Timestamp <= checkpoint && mark != kept);
            row.Records.Keys.Where(timestamp => timestamp <= checkpoint)
                .ToList()
                .ForEach(timestamp => row.Records.Remove(timestamp));
            DeleteCheckpoints(key => key.Bunch == held.Bunch && key.Timestamp < checkpoint);
            return true;
        });

    public Task<bool> DropAsync(BunchEpoch held, long emptySince) => Exclusively(held.Bunch, () =>
        {
            if (RowOf(held) is not { } row || row.Records.Keys.Any(timestamp => timestamp > emptySince))
            {
                return false;
            }

            droppedFloor = Math.Max(droppedFloor, emptySince);
            DeleteCheckpoints(key => key.Bunch == held.Bunch);
            return bunches.Remove(held.Bunch);
        });

    public Task ClearSuspectsAsync(BunchEpoch held, long through) =>
        Now(() => RowOf(held)?.Marks.RemoveAll(mark => mark.Kind == Marks.Suspect && mark.Timestamp <= through));

    public Task<IReadOnlyList<MarkedBunch>> ListMarkedAsync(long horizon) =>
        Now<IReadOnlyList<MarkedBunch>>(() =>
            [
                .. bunches
                    .Select(row =>
                        (row.Key, Due: row.Value.Marks.FindAll(mark => mark.Kind == Marks.Suspect || mark.Timestamp <= horizon))
                    )
                    .Where(row => row.Due.Count > 0)
                    .Select(row => new MarkedBunch(
                        row.Key,
                        row.Due.Aggregate(Marks.None, (all, mark) => all | mark.Kind),
                        row.Due.Min(mark => mark.Timestamp)
                    )),
            ]
        );

    public Task<IReadOnlyList<StoredBunch>> ListBunchesAsync() =>
        Now<IReadOnlyList<StoredBunch>>(() =>
            [
                .. bunches.Select(row => new StoredBunch(
                    row.Key,
                    checkpoints.GetValueOrDefault((row.Key, row.Value.Checkpoint ?? -1))?.Length ?? 0,
                    row.Value.Records.Values.Sum(record => record.Length)
                )),
            ]
        );

    public Task<IReadOnlyList<HorizonNote>> ShareHorizonAsync(string silo, Hold? hold, TimeSpan lifetime) =>
        Now<IReadOnlyList<HorizonNote>>(() =>
        {
            notes.Remove(silo);
            _ = hold is { } held && notes.TryAdd(silo, (held, time.GetTimestamp()));
            return
            [
                .. notes
                    .Select(note => new HorizonNote(note.Key, note.Value.Hold, time.GetElapsedTime(note.Value.NotedAt)))
                    .Where(note => note.Silo == silo || note.Age < lifetime),
            ];
        });

    public Task ReclaimSpaceAsync() =>
        Now(() => DeleteCheckpoints(key => !bunches.TryGetValue(key.Bunch, out var row) || row.Checkpoint > key.Timestamp));

    private CommitOutcome Draw(JournalCommit commit)
    {
        if (
            commits.ContainsKey(commit.Id)
            || commit.Snapshot < forgotten
            || commit.Parts.Any(part => RowOf(new(part.Bunch, part.Epoch)) is null)
        )
        {
            return commits.GetValueOrDefault(commit.Id).Timestamp is { } earlier
                ? new(CommitStatus.Duplicate, earlier)
                : new(CommitStatus.Refused);
        }

        commits[commit.Id] = (commit.Snapshot, ++drawn);
        inFlight.Add(commit);
        landed?.Invoke(drawn, commit);
        return new CommitOutcome(CommitStatus.Committed, drawn);
    }

    private Tenancy GiveEpoch(Row row)
    {
        (row.Epoch, row.Released) = (++epochs, false);
        return new Tenancy(row.Epoch, takeovers, row.Log());
    }

    private Row? RowOf(BunchEpoch held) => bunches.TryGetValue(held.Bunch, out var row) && row.Epoch == held.Epoch ? row : null;

    private int DeleteCheckpoints(Func<(long Bunch, long Timestamp), bool> doomed) =>
        checkpoints.Keys.Where(doomed).Count(checkpoints.Remove);

    private Task<T> Now<T>(Func<T> work) => After(_ => false, work);

    private Task<T> Exclusively<T>(long bunch, Func<T> work) =>
        After(commit => commit.Parts.Any(part => part.Bunch == bunch), work);

    private async Task<T> After<T>(Predicate<JournalCommit> blocks, Func<T> work)
    {
        while (true)
        {
            lock (gate)
            {
                if (!inFlight.Exists(blocks))
                {
                    return work();
                }
            }

            await linger();
        }
    }

    private sealed class Row
    {
        public long Epoch { get; set; }

        public bool Released { get; set; }

        public long? Checkpoint { get; set; }

        public long Floor { get; set; }

        public SortedDictionary<long, byte[]> Records { get; } = [];

        public List<(Marks Kind, long Timestamp)> Marks { get; } = [];

        public BunchLog Log() =>
            new(
                Checkpoint,
                Floor,
                Marks.Where(mark => mark.Kind == OrleansPbr.Storage.Marks.Suspect).Min(mark => (long?)mark.Timestamp),
                [.. Records.Select(record => new LogEntry(record.Key, record.Value))]
            );
    }
}
