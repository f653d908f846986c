using OrleansPbr.Connection;
using OrleansPbr.Errors;
using OrleansPbr.Stored;

namespace OrleansPbr.Typed;

/// <summary>A piece of a blob. Its payload is raw bytes, it never changes, and it is never loaded as an instance.</summary>
[Persistent, StoredName(TypeName)]
internal sealed class Chunk
{
    public const string TypeName = "pbr.Chunk";
    public const int Bytes = 256 << 10;

    private Chunk() { }
}

/// <summary>
/// Reads and writes the chunks of one transaction's blobs. The first few megabytes ride in its commit. What follows goes ahead as a
/// bulk load, which bounds the memory, and becomes reachable by that commit or else is garbage.
/// </summary>
internal sealed class ChunkStore(ClientContext client, UntypedTransaction transaction, Placement placement, Lock placing)
    : IDisposable
{
    private const long RidingBytes = 4 << 20;
    private const long ChunksPerBunch = 16;

    private readonly SemaphoreSlim oneAtATime = new(1, 1);
    private readonly HashSet<ObjectId> sentAhead = [];
    private long writtenBytes;
    private BulkLoad? bulkLoad;
    private ObjectId last;

    public BlobSources Sources { get; } = new();

    public async Task<ObjectId> WriteAsync(ReadOnlyMemory<byte> bytes, CancellationToken cancellationToken)
    {
        transaction.UseForWriting();
        using var exclusive = await Exclusive.EnterAsync(oneAtATime, cancellationToken);
        var chunk = new StoredObject(Chunk.TypeName, bytes.Span);
        writtenBytes += bytes.Length;
        if (writtenBytes <= Math.Clamp(client.Line.Room / 4, Chunk.Bytes, RidingBytes))
        {
            using var locked = placing.EnterScope();
            var id = placement.Anywhere();
            placement.Weigh(id, bytes.Length);
            transaction.Write(id, chunk);
            return id;
        }

        bulkLoad ??= await new UntypedStore(client).BeginLoadAsync(cancellationToken);
        var startsBunch = sentAhead.Count % ChunksPerBunch == 0;
        last = bulkLoad.NewId(near: startsBunch ? default : last);
        sentAhead.Add(last);
        await bulkLoad.WriteAsync(last, chunk, cancellationToken);
        return last;
    }

    public async Task<ReadOnlyMemory<byte>> ReadAsync(ObjectId id, CancellationToken cancellationToken)
    {
        transaction.Use();
        using var exclusive = await Exclusive.EnterAsync(oneAtATime, cancellationToken);
        if (!sentAhead.Contains(id))
        {
            var chunk = await transaction.PeekAsync(id, cancellationToken) ?? throw Dangling.Error(id);
            LostObject.RequireNotLost(id, chunk);
            return chunk.Payload;
        }

        // It was committed after the transaction's snapshot.
        await FlushAsync(cancellationToken);
        using var later = await new UntypedStore(client).BeginReadAsync(cancellationToken);
        var sent = await later.LoadAsync(id, cancellationToken) ?? throw Refusal.Expired(later.Snapshot.Timestamp).ToException();
        return sent.Payload;
    }

    public Task FlushAsync(CancellationToken cancellationToken) => bulkLoad?.FlushAsync(cancellationToken) ?? Task.CompletedTask;

    public void Dispose() => bulkLoad?.Dispose();
}
