using MessagePack;
using OrleansPbr.Mapping;

namespace OrleansPbr.Codecs;

/// <summary>Finds the added members whose defaults would be others at each load, and so must be stored once they are seen.</summary>
internal static class FleetingDefaults
{
    private static readonly Type[] Clocks = [typeof(DateTime), typeof(DateTimeOffset), typeof(DateOnly), typeof(TimeOnly)];

    /// <summary>Compares the member in two instances that were just constructed.</summary>
    public static bool Differ<T>(Member<T> member, T first, T second)
    {
        // Two readings of a clock may be the same.
        var type = Nullable.GetUnderlyingType(member.Type) ?? member.Type;
        if (Clocks.Contains(type) && member.Fields[0].GetValue(first) is { } time && !time.Equals(Activator.CreateInstance(type)))
        {
            return true;
        }

        var encoder = new ObjectEncoder(scope: null);
        encoder.Encode(new OneMember<T>(member, first));
        var ofFirst = encoder.Result();
        encoder.Encode(new OneMember<T>(member, second));
        return !encoder.Matches(ofFirst);
    }

    private sealed class OneMember<T>(Member<T> member, T owner) : Loaded
    {
        private T owner = owner;

        public override string Place => member.Place;

        public override void Read(ref MessagePackReader reader, ObjectDecoder decoder) => member.Read(ref reader, ref owner, decoder);

        public override void Write(ref MessagePackWriter writer, ObjectEncoder encoder) => member.Write(ref writer, ref owner, encoder);
    }
}
