using System.Text;
using OrleansPbr.Connection;
using OrleansPbr.Errors;
using OrleansPbr.Objects;
using OrleansPbr.Stored;
using OrleansPbr.Transactions;
using OrleansPbr.Untyped;

namespace OrleansPbr;

/// <summary>
/// A transaction on stored objects. It reads one snapshot and its own writes, and sends nothing before it commits.
/// Disposing it rolls back.
/// </summary>
public sealed class UntypedTransaction : IAsyncDisposable, IDisposable
{
    private readonly ClientContext client;
    private readonly LazySnapshot snapshot;
    private readonly Era eraOfIds;
    private readonly bool checksReads;
    private readonly Lock gate = new();
    private readonly IdSet newIds = new();
    private readonly ChangeSet changes = new();
    private bool hasMadeIds;
    private int ownTrips;
    private volatile bool ended;

    internal UntypedTransaction(ClientContext client, OpenSnapshot snapshot, Isolation? isolation)
        : this(client, snapshot.Era, isolation, snapshot) { }

    /// <summary>Without a snapshot, the first read takes one, which may be of a later era than the ids.</summary>
    internal UntypedTransaction(ClientContext client, Era eraOfIds, Isolation? isolation, OpenSnapshot? snapshot = null)
    {
        this.client = client;
        this.eraOfIds = eraOfIds;
        this.snapshot = new LazySnapshot(client, snapshot);
        ownTrips = snapshot is null ? 0 : 1;
        IsReadOnly = isolation is null;
        checksReads = isolation == Isolation.Serializable;
        Reader = new SnapshotReader(client, this.snapshot, notesSizes: !IsReadOnly);
    }

    internal SnapshotReader Reader { get; }

    internal bool IsReadOnly { get; }

    internal Snapshot Snapshot => snapshot.Value;

    internal bool HasSnapshot => snapshot.IsTaken;

    internal bool IsEnded => ended;

    /// <summary>Whether it has committed, and had something to write.</summary>
    internal bool HasWritten { get; private set; }

    internal ClientContext Client => client;

    internal int RoundTrips => ownTrips + Reader.RoundTrips;

    /// <summary>Set if this is an attempt of RunAsync.</summary>
    internal Nesting? Nesting { get; set; }

    /// <summary>The object that a root names, or null if there is no such root.</summary>
    public async Task<ObjectId?> GetRootAsync(string name, CancellationToken cancellationToken = default)
    {
        var key = Names.OfRoot(name);
        var entry = await ReadAsync(RootEntry.IdOf(key), cancellationToken);
        return entry is { References: [var target] } && entry.Payload.Span.SequenceEqual(key) ? target : null;
    }

    /// <summary>All roots, in the ordinal order of their names.</summary>
    public async Task<IReadOnlyDictionary<string, ObjectId>> ListRootsAsync(CancellationToken cancellationToken = default)
    {
        var entries = await ListEntriesAsync(cancellationToken);
        var roots = entries.Where(entry => entry.References.Length > 0);
        return new SortedDictionary<string, ObjectId>(
            roots.ToDictionary(entry => Encoding.UTF8.GetString(entry.Payload.Span), entry => entry.References[0]),
            StringComparer.Ordinal
        );
    }

    /// <summary>Makes a root, or points it at another object.</summary>
    public void SetRoot(string name, ObjectId target) => WriteRoot(name, target);

    /// <summary>Removes a root, if there is one. What only it reached is then collected.</summary>
    public void RemoveRoot(string name) => WriteRoot(name, null);

    /// <summary>The object with this id, or null if it was collected or never existed.</summary>
    public ValueTask<StoredObject?> LoadAsync(ObjectId id, CancellationToken cancellationToken = default)
    {
        if (id.Bunch == RootEntry.Bunch)
        {
            return ValueTask.FromResult<StoredObject?>(null);
        }

        return ReadAsync(id, cancellationToken);
    }

    /// <summary>Loads many objects in one round trip, and gives them in the order of their ids here.</summary>
    public async ValueTask<IReadOnlyList<StoredObject?>> LoadAsync(
        IReadOnlyList<ObjectId> ids,
        CancellationToken cancellationToken = default
    )
    {
        ArgumentNullException.ThrowIfNull(ids);
        Use();
        var objects = new StoredObject?[ids.Count];
        List<int>? absent = null;
        for (var i = 0; i < ids.Count; i++)
        {
            if (ids[i].Bunch != RootEntry.Bunch && !TryRead(ids[i], out objects[i]))
            {
                absent ??= [];
                absent.Add(i);
            }
        }

        if (absent is not null)
        {
            var fetched = await Reader.FetchAsync(absent.ConvertAll(i => ids[i]), cancellationToken);
            absent.ForEach(i => objects[i] = fetched[ids[i]]);
        }

        return objects;
    }

    /// <summary>An id for a new object, which this transaction must then write.</summary>
    /// <param name="near">An object whose bunch the new one joins. Without it, the object starts a new bunch.</param>
    public ObjectId NewId(ObjectId near = default)
    {
        UseForWriting();
        var id = eraOfIds.Ids.NewId(near);
        lock (gate)
        {
            newIds.Add(id);
            hasMadeIds = true;
        }

        return id;
    }

    /// <summary>Gives a new id its object, or replaces an object that exists.</summary>
    public void Write(ObjectId id, StoredObject value)
    {
        ArgumentNullException.ThrowIfNull(value);
        ChangeSet.RequireObject(id);
        UseForWriting();
        lock (gate)
        {
            changes.Write(id, value, newIds.Contains(id));
        }
    }

    /// <summary>Makes all writes durable, or none, and ends the transaction. A commit that has been sent is no longer cancelled.</summary>
    /// <exception cref="TransactionConflictException">Another transaction got in first.</exception>
    public async Task CommitAsync(CancellationToken cancellationToken = default)
    {
        Use();
        cancellationToken.ThrowIfCancellationRequested();
        if (!TryEnd())
        {
            throw Ended();
        }

        // The snapshot stays open meanwhile, so that the store does not forget the commit's id.
        try
        {
            if (changes.HasWrites)
            {
                await SendAsync(cancellationToken);
                HasWritten = true;
            }
        }
        catch (TransactionConflictException)
        {
            Nesting?.NoteConflict(changes);
            throw;
        }
        finally
        {
            Release();
        }
    }

    /// <summary>Ends the transaction. Unless it has committed, nothing is written.</summary>
    public void Dispose()
    {
        if (TryEnd())
        {
            Release();
        }
    }

    /// <inheritdoc cref="Dispose"/>
    public ValueTask DisposeAsync()
    {
        Dispose();
        return default;
    }

    internal void Use()
    {
        if (ended)
        {
            throw Ended();
        }

        snapshot.Touch();
    }

    internal void UseForWriting()
    {
        Use();
        if (IsReadOnly)
        {
            throw Refusal.Usage("A transaction of ReadAsync cannot write. Use RunAsync.").ToException();
        }
    }

    /// <summary>All entries of bunch 0, removed ones among them.</summary>
    internal async Task<IEnumerable<StoredObject>> ListEntriesAsync(CancellationToken cancellationToken)
    {
        Use();
        await snapshot.TakeAsync([], cancellationToken);
        var entries = new Dictionary<ObjectId, StoredObject>();
        await foreach (var page in Reader.ScanAsync(RootEntry.Bunch, cancellationToken))
        {
            var block = new ObjectBlockReader(RootEntry.Bunch, page.Objects);
            while (block.MoveNext())
            {
                entries[block.Id] = StoredObject.Read(block);
            }
        }

        lock (gate)
        {
            changes.ListedRoots = checksReads;
            foreach (var (id, entry) in changes.Writes.Where(write => write.Id.Bunch == RootEntry.Bunch))
            {
                entries[id] = entry;
            }
        }

        return entries.Values;
    }

    internal void WriteEntry(ObjectId id, byte[] payload, ObjectId? target)
    {
        UseForWriting();
        lock (gate)
        {
            changes.Write(id, StoredObject.Root(payload, target), isNew: false);
        }
    }

    /// <summary>Reads an object that never changes, and so needs no check at the commit.</summary>
    internal ValueTask<StoredObject?> PeekAsync(ObjectId id, CancellationToken cancellationToken) =>
        ReadAsync(id, cancellationToken, isChecked: false);

    internal async ValueTask<StoredObject?> ReadAsync(ObjectId id, CancellationToken cancellationToken, bool isChecked = true)
    {
        Use();
        if (TryRead(id, out var stored, isChecked))
        {
            return stored;
        }

        var fetched = await Reader.FetchAsync([id], cancellationToken);
        return fetched[id];
    }

    /// <summary>Reads what needs no round trip. Either way, the object counts as read.</summary>
    internal bool TryRead(ObjectId id, out StoredObject? stored, bool isChecked = true)
    {
        lock (gate)
        {
            stored = changes.Find(id);
            if (stored is not null || newIds.Contains(id))
            {
                return true;
            }

            if (checksReads && isChecked)
            {
                changes.Reads.Add(id);
            }
        }

        return Reader.TryGet(id, out stored);
    }

    private static TransactionUsageException Ended() => new("The transaction has ended. Begin another, and load its objects there.");

    private async Task SendAsync(CancellationToken cancellationToken)
    {
        Nesting.RequireNoRepeat(this, changes);
        ownTrips += snapshot.IsTaken ? 1 : 2;
        await snapshot.TakeAsync([], cancellationToken);
        if (hasMadeIds && eraOfIds != snapshot.Open.Era)
        {
            // Their lease may have been lost, and given to another client (R13).
            throw Refusal.HistoryChanged.ToException();
        }

        await changes.CommitAsync(client, snapshot.Open, isBulkLoad: false, cancellationToken);
        Nesting.NoteCommit(this, changes);
    }

    // Only one caller ends it, so a Dispose on another thread never takes the changes from under a commit.
    private bool TryEnd()
    {
        lock (gate)
        {
            var wasOpen = !ended;
            ended = true;
            return wasOpen;
        }
    }

    // The program may keep one object of an ended transaction, and through it the transaction.
    private void Release()
    {
        Nesting?.Leave();
        snapshot.Dispose();
        Reader.Forget();
        lock (gate)
        {
            changes.Clear();
            newIds.Clear();
        }
    }

    private void WriteRoot(string name, ObjectId? target)
    {
        var key = Names.OfRoot(name);
        WriteEntry(RootEntry.IdOf(key), key, target);
    }
}
