using System.Buffers.Binary;
using System.IO.Hashing;
using OrleansPbr.Cli.Terminal;

namespace OrleansPbr.Cli.Backup;

/// <summary>A block of the objects of one bunch.</summary>
internal readonly record struct Frame(long Bunch, byte[] Objects);

/// <summary>
/// The backup format. After the magic come frames: a number, a length, that many bytes, and a checksum of the whole file up to there.
/// The first frame's number is the format, the second's a lease above all that the store had given, and the last's is -1.
/// In between, each number is a bunch and the bytes are a block of its objects.
/// </summary>
internal sealed class BackupFile(Stream stream, string name)
{
    private const long Format = 1;
    private const long End = -1;
    private const int MostFrameBytes = 128 << 20;

    private readonly XxHash3 hash = new();

    private static ReadOnlySpan<byte> Magic => "OrleansPbr backup\n"u8;

    /// <summary>Known once reading has begun.</summary>
    public long Lease { get; private set; }

    public void WriteStart(long lease)
    {
        stream.Write(Magic);
        Write(new Frame(Format, []));
        Write(new Frame(lease, []));
    }

    public void WriteEnd() => Write(new Frame(End, []));

    public void Write(Frame frame)
    {
        Span<byte> head = stackalloc byte[12];
        BinaryPrimitives.WriteInt64LittleEndian(head, frame.Bunch);
        BinaryPrimitives.WriteInt32LittleEndian(head[8..], frame.Objects.Length);
        hash.Append(head);
        hash.Append(frame.Objects);
        stream.Write(head);
        stream.Write(frame.Objects);
        stream.Write(hash.GetCurrentHash());
    }

    /// <summary>From the start. It gives no frame that is damaged, and ends without an error only if the file is whole.</summary>
    public IEnumerable<Frame> Read()
    {
        stream.Position = 0;
        hash.Reset();
        if (stream.Length < Magic.Length || !Take(Magic.Length).AsSpan().SequenceEqual(Magic))
        {
            throw Refuse("is not a backup");
        }

        var format = ReadFrame().Bunch;
        if (format != Format)
        {
            throw new ToolException(
                $"{name} has format {format}, and this tool reads {Format}. Nothing was restored. Upgrade pbr."
            );
        }

        Lease = ReadFrame().Bunch;
        while (ReadFrame() is { Bunch: not End } frame)
        {
            yield return frame;
        }

        if (stream.Position < stream.Length)
        {
            throw Refuse($"is damaged: it goes on after its end at byte {stream.Position:N0}");
        }
    }

    private Frame ReadFrame()
    {
        var start = stream.Position;
        var head = Take(12);
        var length = BinaryPrimitives.ReadInt32LittleEndian(head.AsSpan(8));
        var objects = length is >= 0 and <= MostFrameBytes ? Take(length) : [];
        hash.Append(head);
        hash.Append(objects);
        if (!Take(sizeof(ulong)).AsSpan().SequenceEqual(hash.GetCurrentHash()))
        {
            throw Refuse($"is damaged after byte {start:N0}");
        }

        return new Frame(BinaryPrimitives.ReadInt64LittleEndian(head), objects);
    }

    private byte[] Take(int count)
    {
        if (count > stream.Length - stream.Position)
        {
            throw Refuse("is cut short, or damaged");
        }

        var bytes = new byte[count];
        stream.ReadExactly(bytes);
        return bytes;
    }

    private ToolException Refuse(string why) => new($"{name} {why}. Nothing was restored.");
}
