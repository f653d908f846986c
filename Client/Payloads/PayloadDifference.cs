using MessagePack;

namespace OrleansPbr.Payloads;

/// <summary>Finds where two encodings of one object first differ.</summary>
/// <param name="isSameReference">Whether the references at an index, which are weak or not, have the same target.</param>
internal sealed class PayloadDifference(Func<int, bool, bool> isSameReference)
{
    private readonly List<string> path = [];

    /// <summary>The stored names that lead there, such as <c>Address.City</c>.</summary>
    public string Find(ReadOnlyMemory<byte> before, ReadOnlyMemory<byte> after)
    {
        var left = new MessagePackReader(before);
        var right = new MessagePackReader(after);
        AreSame(ref left, ref right);
        return string.Join('.', path);
    }

    private bool AreSame(ref MessagePackReader left, ref MessagePackReader right)
    {
        var kind = left.NextMessagePackType;
        var before = left.CreatePeekReader();
        var after = right.CreatePeekReader();
        var count = PayloadReading.Step(ref left);
        PayloadReading.Step(ref right);
        var bytes = left.Sequence.Slice(before.Position, left.Position).FirstSpan;
        if (!bytes.SequenceEqual(right.Sequence.Slice(after.Position, right.Position).FirstSpan))
        {
            return false;
        }

        if (PayloadReading.IsReference(bytes, out var index, out var isWeak))
        {
            return isSameReference(index, isWeak);
        }

        return kind == MessagePackType.Map ? AreSamePairs(ref left, ref right, count / 2) : AreSameItems(ref left, ref right, count);
    }

    private bool AreSameItems(ref MessagePackReader left, ref MessagePackReader right, long count)
    {
        for (var i = 0; i < count; i++)
        {
            if (!AreSame(ref left, ref right))
            {
                return false;
            }
        }

        return true;
    }

    private bool AreSamePairs(ref MessagePackReader left, ref MessagePackReader right, long count)
    {
        for (var i = 0; i < count; i++)
        {
            var name = left.NextMessagePackType == MessagePackType.String ? left.CreatePeekReader().ReadString()! : "…";
            if (!AreSame(ref left, ref right))
            {
                return false;
            }

            path.Add(name);
            if (!AreSame(ref left, ref right))
            {
                return false;
            }

            path.RemoveAt(path.Count - 1);
        }

        return true;
    }
}
