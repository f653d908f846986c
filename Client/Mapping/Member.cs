using System.Reflection;
using System.Reflection.Emit;
using System.Text;
using MessagePack;
using OrleansPbr.Payloads;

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
}

internal abstract class Member<TOwner>(string storedName, string place, Type type) : Member(storedName, place, type)
{
    public abstract void Write(ref MessagePackWriter writer, ref TOwner owner, ObjectEncoder encoder);

    public abstract void Read(ref MessagePackReader reader, ref TOwner owner, ObjectDecoder decoder);
}

internal sealed class Member<TOwner, TValue>(FieldInfo field, string storedName, string place)
    : Member<TOwner>(storedName, place, typeof(TValue))
{
    private readonly Codec<TValue> codec = Codecs.For<TValue>();
    private readonly Accessor valueIn = Compile(field);

    private delegate ref TValue Accessor(ref TOwner owner);

    public override void Write(ref MessagePackWriter writer, ref TOwner owner, ObjectEncoder encoder) =>
        codec.Write(ref writer, valueIn(ref owner), encoder);

    public override void Read(ref MessagePackReader reader, ref TOwner owner, ObjectDecoder decoder) =>
        valueIn(ref owner) = codec.Read(ref reader, decoder);

    // Expression trees cannot assign a read-only field, which is what stands behind an init-only property.
    private static Accessor Compile(FieldInfo field)
    {
        var method = new DynamicMethod(
            field.Name,
            typeof(TValue).MakeByRefType(),
            [typeof(object), typeof(TOwner).MakeByRefType()],
            typeof(Member).Module,
            skipVisibility: true
        );
        var code = method.GetILGenerator();
        code.Emit(OpCodes.Ldarg_1);
        if (!typeof(TOwner).IsValueType)
        {
            code.Emit(OpCodes.Ldind_Ref);
        }

        code.Emit(OpCodes.Ldflda, field);
        code.Emit(OpCodes.Ret);
        return method.CreateDelegate<Accessor>(null);
    }
}
