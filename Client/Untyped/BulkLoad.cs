using OrleansPbr.Connection;
using OrleansPbr.Errors;
using OrleansPbr.Untyped;

namespace OrleansPbr;

/// <summary>
/// Stores new objects over many commits, in any order. The collectors leave them alone while the load is open. They become
/// reachable all at once, by the transaction of <see cref="CommitAsync"/>; without it they are garbage. For one caller at a time.
/// </summary>
public sealed class BulkLoad : IAsyncDisposable, IDisposable
{
    private const long BatchBytes = 2 << 20;
    private const int BatchBunches = 256;

    // Stands in for an object that is referred to before it is written, since every stored reference must resolve.
    private static readonly StoredObject Placeholder = new("pbr.placeholder", []);

    private readonly ClientContext client;
    private readonly OpenSnapshot hold;
    private readonly Dictionary<ObjectId, bool> unwrittenHasPlaceholder = [];
    private readonly HashSet<long> batchBunches = [];
    private ChangeSet batch = new();
    private bool ended;

    internal BulkLoad(ClientContext client, OpenSnapshot hold)
    {
        this.client = client;
        this.hold = hold;
    }

    /// <summary>An id for a new object, which this load must then write, once.</summary>
    /// <param name="near">An object whose bunch the new one joins. Without it, the object starts a new bunch.</param>
    public ObjectId NewId(ObjectId near = default)
    {
        Use();
        var id = hold.Era.Ids.NewId(near);
        unwrittenHasPlaceholder.Add(id, false);
        return id;
    }

    /// <summary>Gives a new id its object, which may refer to ids that are not written yet.</summary>
    public async ValueTask WriteAsync(ObjectId id, StoredObject value, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(value);
        Use();
        if (!unwrittenHasPlaceholder.TryGetValue(id, out var hasPlaceholder))
        {
            throw Refusal.Usage($"The id {id} is not from this load, or has been written already.").ToException();
        }

        batch.Write(id, value, isNew: !hasPlaceholder);
        unwrittenHasPlaceholder.Remove(id);
        batchBunches.Add(id.Bunch);
        if (batch.LeastBytes >= Math.Min(BatchBytes, client.Line.Room / 8) || batchBunches.Count > BatchBunches)
        {
            await FlushAsync(cancellationToken);
        }
    }

    /// <summary>Stores what is left, then runs a transaction that links the new objects to a root, and ends the load.</summary>
    public async Task CommitAsync(Func<UntypedTransaction, Task> link, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(link);
        await FlushAsync(cancellationToken);
        using (this)
        {
            if (unwrittenHasPlaceholder.ContainsValue(true))
            {
                var id = unwrittenHasPlaceholder.First(unwritten => unwritten.Value).Key;
                throw new TransactionUsageException($"The load refers to {id}, but never wrote it. Nothing was linked.");
            }

            await RetryAsync(
                async snapshot =>
                {
                    using var transaction = new UntypedTransaction(client, snapshot, Isolation.Serializable);
                    await link(transaction);
                    await transaction.CommitAsync(cancellationToken);
                },
                cancellationToken
            );
        }
    }

    /// <summary>Ends the load. What it stored and did not link is collected.</summary>
    public void Dispose()
    {
        ended = true;
        hold.Dispose();
    }

    /// <inheritdoc cref="Dispose"/>
    public ValueTask DisposeAsync()
    {
        Dispose();
        return default;
    }

    /// <summary>For a restore: an id from another store, which this load must then write.</summary>
    internal void Adopt(ObjectId id) => unwrittenHasPlaceholder.Add(id, false);

    internal async Task FlushAsync(CancellationToken cancellationToken)
    {
        Use();
        foreach (var target in batch.Writes.ToList().SelectMany(write => write.Object.References))
        {
            if (unwrittenHasPlaceholder.TryGetValue(target, out var hasPlaceholder) && !hasPlaceholder)
            {
                batch.Write(target, Placeholder, isNew: true);
                unwrittenHasPlaceholder[target] = true;
            }
        }

        try
        {
            if (batch.HasWrites)
            {
                await RetryAsync(
                    snapshot => batch.CommitAsync(client, snapshot, isBulkLoad: true, cancellationToken),
                    cancellationToken
                );
            }
        }
        catch
        {
            // It cannot go on: a placeholder might stay in the place of an object.
            Dispose();
            throw;
        }

        batch = new ChangeSet();
        batchBunches.Clear();
        await client.Leases.StockAsync(cancellationToken);
    }

    // In another era, earlier batches may be lost, and placeholders may stand in for their objects (R13).
    private async Task RetryAsync(Func<OpenSnapshot, Task> step, CancellationToken cancellationToken)
    {
        try
        {
            await client.RetryAsync(
                async () =>
                {
                    using var snapshot = await client.Snapshots.BeginAsync(cancellationToken);
                    hold.Era.RequireOngoing();
                    await step(snapshot);
                    return true;
                },
                cancellationToken,
                mayRetry: () => !hold.Era.HasEnded
            );
        }
        catch (PbrException error) when (error.IsRetryable && hold.Era.HasEnded)
        {
            throw new SnapshotExpiredException(
                "The database restarted, failed over or was restored during the load, or the load was idle for too long. "
                    + "Nothing was linked. Begin the load again."
            );
        }
    }

    private void Use()
    {
        if (ended)
        {
            throw new TransactionUsageException("The load has ended. Begin another.");
        }

        hold.Touch();
    }
}
