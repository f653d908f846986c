using System.Runtime.InteropServices;

namespace OrleansPbr.Objects;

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
            TypeName = null;
            Stamp = 0;
            Payload = default;
            return true;
        }

        if (type == types.Count + 1)
        {
            types.Add(bytes.ReadText());
        }

        if (type < 0 || type > types.Count)
        {
            throw new InvalidDataException("A type has no name.");
        }

        TypeName = types[(int)type - 1];
        Stamp = bytes.ReadNumber();
        Payload = bytes.ReadBytes();
        bytes.ReadIds(references, Id);
        return true;
    }
}
