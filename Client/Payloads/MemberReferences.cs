using MessagePack;

namespace OrleansPbr.Payloads;

/// <summary>Finds the references in one member of a payload, without its class.</summary>
internal static class MemberReferences
{
    /// <summary>None if the object has no such member, or is not in the form that the class mapping writes.</summary>
    public static List<ObjectId> Of(StoredObject stored, ReadOnlySpan<byte> member)
    {
        try
        {
            var reader = new MessagePackReader(stored.Payload);
            return TrySeek(ref reader, member) ? ReadTargets(ref reader, stored) : [];
        }
        catch (Exception error) when (error is MessagePackSerializationException or EndOfStreamException or OverflowException)
        {
            // Loading the object says what is wrong with it.
            return [];
        }
    }

    public static bool Has(StoredObject stored, ReadOnlySpan<byte> member)
    {
        try
        {
            var reader = new MessagePackReader(stored.Payload);
            return TrySeek(ref reader, member);
        }
        catch (Exception error) when (error is MessagePackSerializationException or EndOfStreamException or OverflowException)
        {
            return false;
        }
    }

    private static bool TrySeek(ref MessagePackReader reader, ReadOnlySpan<byte> member)
    {
        for (var left = reader.ReadMapHeader(); left > 0; left--)
        {
            if (reader.TryReadStringSpan(out var name) && name.SequenceEqual(member))
            {
                return true;
            }

            reader.Skip();
        }

        return false;
    }

    private static List<ObjectId> ReadTargets(ref MessagePackReader reader, StoredObject stored)
    {
        var targets = new List<ObjectId>();
        for (long left = 1; left > 0; left--)
        {
            var next = stored.Payload.Span[(int)reader.Consumed..];
            if (PayloadReading.IsReference(next, out var index, out var isWeak) && !isWeak && (uint)index < stored.References.Length)
            {
                targets.Add(stored.References[index]);
            }

            left += PayloadReading.Step(ref reader);
        }

        return targets;
    }
}
