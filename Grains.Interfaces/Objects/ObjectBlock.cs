using System.Runtime.InteropServices;

namespace OrleansPbr.Objects;

/// <summary>
/// Writes objects of one bunch as a block: the one form that they take in commits, replies, the journal and checkpoints.
/// Each has a stamp: <see cref="Created"/> or <see cref="Updated"/> in a commit, and its version's timestamp in a reply.
/// </summary>
internal sealed class ObjectBlockWriter(long bunch, int capacity = 64)
{
    public const long Created = 0;
    public const long Updated = 1;

    private readonly ByteWriter bytes = new(capacity);
    private readonly Dictionary<string, int> types = [];
    private readonly long origin = bunch;
    private long previousSlot = bunch;
    private (string? Name, int Number) lastType;

    public int Length => bytes.Length;

    public ReadOnlySpan<byte> Written => bytes.Written;

    public void Write(long slot, long stamp, string typeName, ReadOnlySpan<byte> payload, ReadOnlySpan<ObjectId> references)
    {
        WriteSlot(slot);
        if (ReferenceEquals(typeName, lastType.Name) || types.TryGetValue(typeName, out lastType.Number))
        {
            lastType.Name = typeName;
            bytes.WriteNumber(lastType.Number);
        }
        else
        {
            lastType = (typeName, types.Count + 1);
            types.Add(typeName, lastType.Number);
            bytes.WriteNumber(types.Count);
            bytes.WriteText(typeName);
        }

        bytes.WriteNumber(stamp);
        bytes.WriteBytes(payload);
        bytes.WriteIds(references, new ObjectId(origin, slot));
    }

    /// <summary>Says, in a reply, that a slot holds no object.</summary>
    public void WriteAbsent(long slot)
    {
        WriteSlot(slot);
        bytes.WriteNumber(0);
    }

    public byte[] ToArray() => bytes.Written.ToArray();

    private void WriteSlot(long slot)
    {
        bytes.WriteNear(slot, previousSlot);
        previousSlot = slot;
    }
}

/// <summary>Steps through a block.</summary>
internal sealed class ObjectBlockReader(long bunch, ReadOnlyMemory<byte> block)
{
    private readonly ByteReader bytes = new(block);
    private readonly List<string> types = [];
    private readonly List<ObjectId> references = [];

    public ObjectId Id { get; private set; } = new(bunch, bunch);

    /// <summary>Null if the slot holds no object.</summary>
    public string? TypeName { get; private set; }

    public long Stamp { get; private set; }

    public ReadOnlyMemory<byte> Payload { get; private set; }

    /// <summary>Valid until the next step.</summary>
    public ReadOnlySpan<ObjectId> References => CollectionsMarshal.AsSpan(references);

    public bool MoveNext()
    {
        if (bytes.AtEnd)
        {
            return false;
        }

        Id = new ObjectId(Id.Bunch, bytes.ReadNear(Id.Slot));
        references.Clear();
        var type = bytes.ReadNumber();
        if (type == 0)
        {
            (TypeName, Stamp, Payload) = (null, 0, default);
            return true;
        }

        if (type == types.Count + 1)
        {
            types.Add(bytes.ReadText());
        }

        TypeName = type > 0 && type <= types.Count ? types[(int)type - 1] : throw new InvalidDataException("A type has no name.");
        Stamp = bytes.ReadNumber();
        Payload = bytes.ReadBytes();
        bytes.ReadIds(references, Id);
        return true;
    }
}
