namespace OrleansPbr.Payloads;

/// <summary>
/// The MessagePack extension types of a payload. The numbers are part of the stored format. All but the first three hold
/// culture-free text, so a reader can print one that it does not know.
/// </summary>
internal enum Extension : sbyte
{
    /// <summary>An index into the object's references, in four bytes, lowest first.</summary>
    Reference = 1,

    /// <summary>The same, into its weak references.</summary>
    WeakReference = 2,

    /// <summary>A string that is not valid Unicode, as its UTF-16 code units.</summary>
    RawText = 3,
    Decimal = 4,
    DateTime = 5,
    DateTimeOffset = 6,
    DateOnly = 7,
    TimeOnly = 8,
    TimeSpan = 9,
    Guid = 10,
    BigInteger = 11,
    ObjectId = 12,
    Uri = 13,
    Version = 14,

    /// <summary>The name of a comparer, as the first of a pair whose second is the set or dictionary that uses it.</summary>
    Comparer = 15,

    /// <summary>The name of a type, as the first of a pair whose second is a value of it.</summary>
    TypeName = 16,
}
