namespace OrleansPbr.Collections;

/// <summary>Reads a blob, and keeps one chunk of it.</summary>
internal sealed class BlobStream(Blob blob) : Stream
{
    private (long Index, long Writes, ReadOnlyMemory<byte> Bytes) kept = (-1, 0, default);

    public override bool CanRead => true;

    public override bool CanSeek => true;

    public override bool CanWrite => false;

    public override long Length => blob.Length;

    public override long Position
    {
        get;
        set => field = value >= 0 ? value : throw new ArgumentOutOfRangeException(nameof(value));
    }

    public override async ValueTask<int> ReadAsync(Memory<byte> buffer, CancellationToken cancellationToken = default)
    {
        if (Position >= Length)
        {
            return 0;
        }

        if (!HasChunk())
        {
            kept = (Position / Chunk.Bytes, blob.Writes, await blob.ReadChunkAsync(Position / Chunk.Bytes, cancellationToken));
        }

        var rest = kept.Bytes[(int)(Position % Chunk.Bytes)..];
        var count = Math.Min(rest.Length, buffer.Length);
        rest[..count].CopyTo(buffer);
        Position += count;
        return count;
    }

    public override Task<int> ReadAsync(byte[] buffer, int offset, int count, CancellationToken cancellationToken) =>
        ReadAsync(buffer.AsMemory(offset, count), cancellationToken).AsTask();

    // A load must not wait for the context of the caller, which this blocks.
    public override int Read(byte[] buffer, int offset, int count) =>
        (HasChunk() ? ReadAsync(buffer, offset, count) : Task.Run(() => ReadAsync(buffer, offset, count)))
            .GetAwaiter()
            .GetResult();

    public override long Seek(long offset, SeekOrigin origin) =>
        Position =
            offset
            + (
                origin == SeekOrigin.Begin ? 0
                : origin == SeekOrigin.Current ? Position
                : Length
            );

    public override void Flush() { }

    public override void SetLength(long value) => throw new NotSupportedException();

    public override void Write(byte[] buffer, int offset, int count) => throw new NotSupportedException();

    private bool HasChunk() => kept.Index == Position / Chunk.Bytes && kept.Writes == blob.Writes;
}
