using OrleansPbr.Typed;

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
        set
        {
            ArgumentOutOfRangeException.ThrowIfNegative(value);
            field = value;
        }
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

        var unread = kept.Bytes[(int)(Position % Chunk.Bytes)..];
        var count = Math.Min(unread.Length, buffer.Length);
        unread[..count].CopyTo(buffer);
        Position += count;
        return count;
    }

    public override Task<int> ReadAsync(byte[] buffer, int offset, int count, CancellationToken cancellationToken) =>
        ReadAsync(buffer.AsMemory(offset, count), cancellationToken).AsTask();

    public override int Read(byte[] buffer, int offset, int count)
    {
        if (HasChunk())
        {
            return ReadAsync(buffer, offset, count).GetAwaiter().GetResult();
        }

        return Blocking.Wait(() => ReadAsync(buffer, offset, count));
    }

    public override long Seek(long offset, SeekOrigin origin)
    {
        Position = origin switch
        {
            SeekOrigin.Begin => offset,
            SeekOrigin.Current => Position + offset,
            _ => Length + offset,
        };
        return Position;
    }

    public override void Flush() { }

    public override void SetLength(long value) => throw new NotSupportedException();

    public override void Write(byte[] buffer, int offset, int count) => throw new NotSupportedException();

    private bool HasChunk() => kept.Index == Position / Chunk.Bytes && kept.Writes == blob.Writes;
}
