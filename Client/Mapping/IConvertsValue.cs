using MessagePack;

namespace OrleansPbr.Mapping;

/// <summary>
/// A persistent collection that can take over from the list or dictionary which a member held before its type was changed.
/// </summary>
internal interface IConvertsValue
{
    /// <summary>Adds the stored items to this collection, which is new and empty.</summary>
    void ReadValue(ref MessagePackReader reader, ObjectDecoder decoder);
}
