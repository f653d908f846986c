using System.Buffers;
using OrleansPbr.Collections;
using OrleansPbr.Errors;
using OrleansPbr.Mapping;
using OrleansPbr.Typed;

namespace OrleansPbr;

/// <summary>
/// Bytes of any length, in chunks that are loaded and written one by one. <see cref="ITransaction.CreateBlobAsync"/> makes one.
/// For one writer at a time. A write that fails part way has changed the blob, so let its transaction roll back.
/// </summary>
[Persistent, StoredName("pbr.Blob")]
public sealed class Blob : IOwned
{
    [StoredName("Chunks")]
    private readonly PersistentList<Ref<Chunk>> chunks = new();

    internal Blob() { }

    /// <summary>The number of bytes.</summary>
    public long Length { get; private set; }

    /// <summary>Tells an open stream that its chunk may be stale.</summary>
    [NotPersistent]
    internal long Writes { get; private set; }

    [field: NotPersistent]
    Workspace? IOwned.Owner { get; set; }

    private Workspace Owner =>
        ((IOwned)this).Owner
        ?? throw Refusal
            .Usage("The blob belongs to a transaction that has ended without storing it. Create it again.")
            .ToException();

    /// <summary>A stream over the bytes, which can seek. It works until the transaction ends.</summary>
    public Stream OpenRead()
    {
        Owner.Untyped.Use();
        return new BlobStream(this);
    }

    /// <summary>Adds what is left of a stream at the end.</summary>
    public Task AppendAsync(Stream content, CancellationToken cancellationToken = default) =>
        WriteAsync(Length, content, cancellationToken);

    /// <summary>Writes what is left of a stream over the bytes from an offset on, and past the end if it is longer.</summary>
    public async Task WriteAsync(long offset, Stream content, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(content);
        RequireWithin(offset);
        using var write = Owner.Writes.Begin();
        Owner.Chunks.Sources.Add(content);
        using var rented = MemoryPool<byte>.Shared.Rent(Chunk.Bytes);
        var buffer = rented.Memory[..Chunk.Bytes];
        while (true)
        {
            var index = offset / Chunk.Bytes;
            var start = (int)(offset % Chunk.Bytes);
            var count = await content.ReadAtLeastAsync(buffer[start..], Chunk.Bytes - start, throwOnEndOfStream: false, cancellationToken);
            if (count == 0)
            {
                return;
            }

            var end = start + count;
            var old = ReadOnlyMemory<byte>.Empty;
            if (index < chunks.Count && count < Chunk.Bytes)
            {
                old = await ReadChunkAsync(index, cancellationToken);
            }

            old[..start].CopyTo(buffer);
            old[Math.Min(end, old.Length)..].CopyTo(buffer[end..]);
            await WriteChunkAsync(index, buffer[..Math.Max(end, old.Length)], cancellationToken);
            offset += count;
            Length = Math.Max(Length, offset);
        }
    }

    /// <summary>Drops all bytes from an offset on.</summary>
    public async Task TruncateAsync(long length, CancellationToken cancellationToken = default)
    {
        RequireWithin(length);
        using var write = Owner.Writes.Begin();
        var wholeChunks = length / Chunk.Bytes;
        var lastBytes = (int)(length % Chunk.Bytes);
        while (chunks.Count > wholeChunks + Math.Sign(lastBytes))
        {
            await chunks.RemoveAtAsync(chunks.Count - 1, cancellationToken);
            Length = chunks.Count * Chunk.Bytes;
        }

        if (length < Length)
        {
            var last = await ReadChunkAsync(wholeChunks, cancellationToken);
            await WriteChunkAsync(wholeChunks, last[..lastBytes], cancellationToken);
            Length = length;
        }
    }

    internal static async Task<Blob> CreateAsync(Workspace workspace, Stream content, CancellationToken cancellationToken)
    {
        workspace.Untyped.UseForWriting();
        var blob = new Blob();
        lock (workspace.Gate)
        {
            workspace.Track(blob);
        }

        await blob.AppendAsync(content, cancellationToken);
        return blob;
    }

    internal async Task<ReadOnlyMemory<byte>> ReadChunkAsync(long index, CancellationToken cancellationToken)
    {
        var chunk = await chunks.GetAsync(index, cancellationToken);
        return await Owner.Chunks.ReadAsync(chunk.Link.Id, cancellationToken);
    }

    private async Task WriteChunkAsync(long index, ReadOnlyMemory<byte> bytes, CancellationToken cancellationToken)
    {
        var id = await Owner.Chunks.WriteAsync(bytes, cancellationToken);
        var chunk = new Ref<Chunk>(new Link(id, Owner));
        if (index < chunks.Count)
        {
            await chunks.SetAsync(index, chunk, cancellationToken);
        }
        else
        {
            await chunks.AddAsync(chunk, cancellationToken);
        }

        Writes++;
    }

    private void RequireWithin(long offset)
    {
        ArgumentOutOfRangeException.ThrowIfNegative(offset);
        ArgumentOutOfRangeException.ThrowIfGreaterThan(offset, Length);
        Owner.Untyped.UseForWriting();
    }
}
