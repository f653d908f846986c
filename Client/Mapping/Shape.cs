using MessagePack;

namespace OrleansPbr.Mapping;

/// <summary>How the members of a class or struct are stored: as a map from their names to their values.</summary>
internal abstract class Shape(Type type)
{
    public Type Type => type;

    public string StoredName { get; } = TypeNames.Of(type);

    public abstract IReadOnlyList<Member> StoredMembers { get; }

    public abstract object CreateObject();

    public abstract void WriteObject(ref MessagePackWriter writer, object instance, ObjectEncoder encoder);

    public abstract void ReadObject(ref MessagePackReader reader, object instance, ObjectDecoder decoder);
}
