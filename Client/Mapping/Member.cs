using System.Reflection;
using System.Text;
using MessagePack;

namespace OrleansPbr.Mapping;

/// <summary>A stored field, which may stand behind a property.</summary>
internal abstract class Member(string storedName, string place, Type type)
{
    public string StoredName => storedName;

    public byte[] Utf8Name { get; } = Encoding.UTF8.GetBytes(storedName);

    /// <summary>Its name as it is written.</summary>
    public byte[] Label { get; } = MessagePack.Internal.CodeGenHelpers.GetEncodedStringBytes(storedName);

    /// <summary>Its class and its name, for messages.</summary>
    public string Place => place;

    public Type Type => type;

    /// <summary>Whether [StoredName] gives it the name that it has anyway.</summary>
    public bool IsNamedAsItself { get; set; }

    /// <summary>Its name in the program.</summary>
    public string Name => place[(place.LastIndexOf('.') + 1)..];

    /// <summary>The field of its value, and for a lazy member also the one that holds what is stored.</summary>
    public abstract FieldInfo[] Fields { get; }
}

internal abstract class Member<TOwner>(string storedName, string place, Type type) : Member(storedName, place, type)
{
    public abstract void Write(ref MessagePackWriter writer, ref TOwner owner, ObjectEncoder encoder);

    public abstract void Read(ref MessagePackReader reader, ref TOwner owner, ObjectDecoder decoder);
}
