using OrleansPbr.Errors;
using OrleansPbr.Storage;
using OrleansPbr.Storage.Checkpoints;
using OrleansPbr.Transactions;

namespace OrleansPbr.Tests.World;

/// <summary>The storage contract in memory. As on PostgreSQL, a commit draws its timestamp some time before others can see it.</summary>
/// <param name="time">The database's clock.</param>
/// <param name="linger">The time between the two.</param>
/// <param name="landed">Told of each commit, in the order of the timestamps.</param>
/// <param name="gave">Told of each snapshot that is handed out.</param>
internal sealed class MemoryDatabase(
    TimeProvider time,
    Func<Task> linger,
    Action<long, JournalCommit>? landed = null,
    Action<Snapshot>? gave = null
) : IDatabase, IJournal, ICheckpointStore
{
    private readonly Lock gate = new();
    private readonly List<JournalCommit> inFlight = [];
    private DatabaseImage tables = new();

    // Stands in for random numbers: no cut takes it back.
    private long unique;

    public IJournal Journal => this;

    public ICheckpointStore Checkpoints => this;

    public Guid Secret => default;

    public string Place => "in memory";

    public IReadOnlyList<JournalCommit> InFlight => inFlight;

    public Task<bool> ExistsAsync() => Task.FromResult(true);

    public Task OpenAsync() => Task.CompletedTask;

    public ValueTask DisposeAsync() => default;

    public DatabaseImage TakeImage() => tables.Copy();

    /// <summary>Goes back to an image, as a resumed machine does. Calls that are under way fail.</summary>
    public void Resume(DatabaseImage image)
    {
        tables = image;
        inFlight.Clear();
    }

    /// <summary>Starts from an image, as a promoted replica does, and so loses what need not be durable.</summary>
    public void Start(DatabaseImage image)
    {
        Resume(image);
        tables.Incarnation = 0;
        tables.Bars.Clear();
        tables.Notes.Clear();
    }

    public Task WriteAsync(Witness witness, long bunch, long timestamp, byte[] checkpoint) =>
        Now(Fenced(witness, () => tables.Checkpoints[(bunch, timestamp)] = checkpoint));

    public Task<byte[]?> ReadAsync(long bunch, long timestamp) =>
        Now(() => tables.Checkpoints.GetValueOrDefault((bunch, timestamp)));

    public Task<Snapshot> JoinAsync(Witness last) => After(_ => IsOver(last), () =>
        {
            if (IsOver(last))
            {
                tables.Incarnation = ++unique;
                tables.Notes.Clear();
            }

            return GiveSnapshot();
        });

    public Task<Snapshot?> ReadSnapshotAsync(Witness witness) => Now(() => Holds(witness) ? GiveSnapshot() : (Snapshot?)null);

    public Task<bool?> FindAsync(Landmark landmark) =>
        Now(() => tables.Has(landmark) ? true : landmark.Timestamp < tables.Forgotten ? (bool?)null : false);

    // The real databases also leap ahead in a new incarnation. Safety must not rest on that.
    public Task<GivenLease> TakeLeaseAsync(Witness witness, long above = 0) =>
        Now(Fenced(witness, () => new GivenLease(tables.Leases = Math.Max(tables.Leases, above) + 1, DrawLandmark())));

    public Task<EpochGrant> TakeEpochAsync(Witness witness, long bunch) => Exclusively(witness, bunch, () =>
        {
            var isTakeover = tables.Bunches.TryGetValue(bunch, out var row) && !row.Released;
            tables.Takeovers += isTakeover ? 1 : 0;
            return GiveEpoch(row ?? (tables.Bunches[bunch] = new BunchRow { Floor = tables.DroppedFloor })) with { IsTakeover = isTakeover };
        });

    public Task<EpochGrant?> RenewEpochAsync(Witness witness, BunchEpoch held) =>
        Exclusively(witness, held.Bunch, () => RowOf(held) is { } row ? GiveEpoch(row) : null);

    public Task<bool[]> ConfirmEpochsAsync(IReadOnlyList<BunchEpoch> held) =>
        Now(() => held.Select(epoch => RowOf(epoch) is not null).ToArray());

    public Task ReleaseEpochAsync(BunchEpoch held) => After(Touching(held.Bunch), () => RowOf(held)?.Released = true);

    public async Task<CommitOutcome[]> CommitAsync(Witness witness, IReadOnlyList<JournalCommit> batch)
    {
        var begunOn = tables;
        var drawn = new Dictionary<Guid, (JournalCommit Commit, Landmark Landmark)>();
        var outcomes = await After(
            other => batch.Any(commit => commit.Id == other.Id),
            Fenced(witness, () => batch.Select(commit => Draw(commit, drawn)).ToArray())
        );
        await linger();
        lock (gate)
        {
            RequireRunning(begunOn);
            foreach (var (commit, landmark) in drawn.Values)
            {
                Show(commit, landmark);
            }
        }

        return outcomes;
    }

    public Task<CommitOutcome[]> SettleAsync(IReadOnlyList<DoubtfulCommit> batch) =>
        After(commit => batch.Any(doubtful => doubtful.Id == commit.Id), () => batch.Select(Settle).ToArray());

    public Task ForgetCommitsAsync(Witness witness, long timestamp) => After(_ => true, Fenced(witness, () =>
        {
            var line = tables.Forgotten = Math.Max(tables.Forgotten, Math.Min(timestamp, tables.Newest.Timestamp));
            foreach (var (id, _) in tables.Commits.Where(commit => commit.Value.Timestamp < line))
            {
                tables.Commits.Remove(id);
            }

            foreach (var (id, _) in tables.Bars.Where(bar => bar.Value < line))
            {
                tables.Bars.Remove(id);
            }

            return tables.Landmarks.RemoveWhere(landmark => landmark.Timestamp < line);
        }));

    public Task<BunchJournal?> ReadJournalAsync(long bunch) => Now(() => tables.Bunches.GetValueOrDefault(bunch)?.Log());

    public Task<bool> TrimAsync(Witness witness, BunchEpoch held, long checkpoint) => Exclusively(witness, held.Bunch, () =>
        {
            if (
                RowOf(held) is not { } row
                || row.Checkpoint >= checkpoint
                || !tables.Checkpoints.ContainsKey((held.Bunch, checkpoint))
            )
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

    public Task<bool> DropAsync(Witness witness, BunchEpoch held, long emptySince) => Exclusively(witness, held.Bunch, () =>
        {
            if (RowOf(held) is not { } row || row.Records.Keys.Any(timestamp => timestamp > emptySince))
            {
                return false;
            }

            tables.DroppedFloor = Math.Max(tables.DroppedFloor, emptySince);
            DeleteCheckpoints(key => key.Bunch == held.Bunch);
            return tables.Bunches.Remove(held.Bunch);
        });

    public Task ClearSuspectsAsync(Witness witness, BunchEpoch held, long through) =>
        Now(Fenced(witness, () => RowOf(held)?.Marks.RemoveAll(mark => mark.Kind == Marks.Suspect && mark.Timestamp <= through)));

    public Task<IReadOnlyList<MarkedBunch>> ListMarkedAsync(long horizon) =>
        Now<IReadOnlyList<MarkedBunch>>(() =>
            [
                .. tables.Bunches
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
                .. tables.Bunches.Select(row => new StoredBunch(
                    row.Key,
                    tables.Checkpoints.GetValueOrDefault((row.Key, row.Value.Checkpoint ?? -1))?.Length ?? 0,
                    row.Value.Records.Values.Sum(record => record.Length)
                )),
            ]
        );

    public Task<IReadOnlyList<HorizonNote>> ShareHorizonAsync(string silo, Hold? hold, TimeSpan lifetime) =>
        Now<IReadOnlyList<HorizonNote>>(() =>
        {
            tables.Notes.Remove(silo);
            _ = hold is { } held && tables.Notes.TryAdd(silo, (held, time.GetTimestamp()));
            return
            [
                .. tables.Notes
                    .Select(note => new HorizonNote(note.Key, note.Value.Hold, time.GetElapsedTime(note.Value.NotedAt)))
                    .Where(note => note.Silo == silo || note.Age < lifetime),
            ];
        });

    public Task ReclaimSpaceAsync() =>
        Now(() =>
            DeleteCheckpoints(key => !tables.Bunches.TryGetValue(key.Bunch, out var row) || row.Checkpoint > key.Timestamp)
        );

    private bool Holds(Witness witness) =>
        witness.Incarnation != 0 && witness.Incarnation == tables.Incarnation && tables.Has(witness.Seen);

    private bool IsOver(Witness last) =>
        tables.Incarnation == 0
        || (last.Incarnation == tables.Incarnation && !Holds(last) && last.Seen.Timestamp >= tables.Forgotten);

    private Snapshot GiveSnapshot()
    {
        var snapshot = new Snapshot(tables.Newest.Timestamp, tables.Takeovers, tables.Incarnation, tables.Newest.Tag);
        gave?.Invoke(snapshot);
        return snapshot;
    }

    private Landmark DrawLandmark()
    {
        var landmark = new Landmark(++tables.Drawn, ++unique);
        tables.Add(landmark);
        return landmark;
    }

    private CommitOutcome Draw(JournalCommit commit, Dictionary<Guid, (JournalCommit Commit, Landmark Landmark)> drawn)
    {
        if (tables.Commits.TryGetValue(commit.Id, out var earlier))
        {
            return new CommitOutcome(CommitStatus.Committed, earlier);
        }

        if (drawn.TryGetValue(commit.Id, out var twin))
        {
            return new CommitOutcome(CommitStatus.Committed, twin.Landmark);
        }

        if (
            tables.Bars.ContainsKey(commit.Id)
            || commit.Snapshot < tables.Forgotten
            || commit.Parts.Any(part => RowOf(new(part.Bunch, part.Epoch)) is null)
        )
        {
            return new CommitOutcome(CommitStatus.Refused);
        }

        var landmark = new Landmark(++tables.Drawn, commit.Tag);
        drawn[commit.Id] = (commit, landmark);
        inFlight.Add(commit);
        landed?.Invoke(landmark.Timestamp, commit);
        return new CommitOutcome(CommitStatus.Committed, landmark);
    }

    private void Show(JournalCommit commit, Landmark landmark)
    {
        inFlight.Remove(commit);
        tables.Commits[commit.Id] = landmark;
        tables.Add(landmark);
        foreach (var part in commit.Parts.Where(part => part.Record is not null))
        {
            var row = tables.Bunches[part.Bunch];
            row.Records[landmark.Timestamp] = part.Record!;
            Marks[] kinds = [Marks.Suspect, Marks.Wasteful];
            row.Marks.AddRange(kinds.Where(kind => part.Marks.HasFlag(kind)).Select(kind => (kind, landmark.Timestamp)));
        }
    }

    private CommitOutcome Settle(DoubtfulCommit commit)
    {
        if (tables.Commits.TryGetValue(commit.Id, out var landmark))
        {
            return new CommitOutcome(CommitStatus.Committed, landmark);
        }

        tables.Bars.TryAdd(commit.Id, commit.After);
        return new CommitOutcome(commit.After < tables.Forgotten ? CommitStatus.Forgotten : CommitStatus.Refused);
    }

    private EpochGrant GiveEpoch(BunchRow row)
    {
        (row.Epoch, row.Released) = (++unique, false);
        return new EpochGrant(row.Epoch, tables.Takeovers, row.Log(), DrawLandmark());
    }

    private BunchRow? RowOf(BunchEpoch held) => tables.RowOf(held);

    private int DeleteCheckpoints(Func<(long Bunch, long Timestamp), bool> doomed) =>
        tables.Checkpoints.Keys.Where(doomed).Count(tables.Checkpoints.Remove);

    private static Predicate<JournalCommit> Touching(long bunch) => commit => commit.Parts.Any(part => part.Bunch == bunch);

    private Func<T> Fenced<T>(Witness witness, Func<T> work) =>
        () => Holds(witness) ? work() : throw Refusal.HistoryChanged.ToException();

    private Task<T> Now<T>(Func<T> work) => After(_ => false, work);

    private Task<T> Exclusively<T>(Witness witness, long bunch, Func<T> work) => After(Touching(bunch), Fenced(witness, work));

    private async Task<T> After<T>(Predicate<JournalCommit> blocks, Func<T> work)
    {
        var begunOn = tables;
        while (true)
        {
            lock (gate)
            {
                RequireRunning(begunOn);
                if (!inFlight.Exists(blocks))
                {
                    return work();
                }
            }

            await linger();
        }
    }

    private void RequireRunning(DatabaseImage begunOn)
    {
        if (!ReferenceEquals(begunOn, tables))
        {
            throw new StoreUnavailableException("The database went away during the call.");
        }
    }
}
