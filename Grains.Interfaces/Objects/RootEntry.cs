using System.IO.Hashing;

namespace OrleansPbr.Objects;

/// <summary>
/// Roots are the objects of bunch 0, so they commit like any other. An entry's payload is its name in UTF-8, its slot is a
/// hash of that, and its one reference is the root. Removing a root drops the reference, which leaves the entry as garbage.
/// </summary>
internal static class RootEntry
{
    public const long Bunch = 0;

    public const string TypeName = "";

    public static ObjectId IdOf(ReadOnlySpan<byte> name) => new(Bunch, (long)(XxHash3.HashToUInt64(name) >> 1));
}
