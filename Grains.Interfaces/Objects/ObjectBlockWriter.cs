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
    private readonly long origin = bunch;
    private long previousSlot = bunch;
    private string? lastTypeName;
    private int lastTypeNumber;

    // Made for the second type, since many blocks have one.
    private Dictionary<string, int>? types;

    public int Length => bytes.Length;

    public ReadOnlySpan<byte> Written => bytes.Written;

    public void Write(long slot, long stamp, string typeName, ReadOnlySpan<byte> payload, ReadOnlySpan<ObjectId> references)
    {
        WriteSlot(slot);
        WriteType(typeName);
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

    // A type's name follows its number where the block first has it.
    private void WriteType(string typeName)
    {
        if (lastTypeName is not null && !ReferenceEquals(typeName, lastTypeName))
        {
            types ??= new Dictionary<string, int> { [lastTypeName] = lastTypeNumber };
        }

        var isKnown = ReferenceEquals(typeName, lastTypeName) || types?.TryGetValue(typeName, out lastTypeNumber) == true;
        lastTypeName = typeName;
        if (isKnown)
        {
            bytes.WriteNumber(lastTypeNumber);
            return;
        }

        lastTypeNumber = (types?.Count ?? 0) + 1;
        types?.Add(typeName, lastTypeNumber);
        bytes.WriteNumber(lastTypeNumber);
        bytes.WriteText(typeName);
    }
}
