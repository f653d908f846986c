using System.Reflection;
using System.Reflection.Emit;
using MessagePack;
using OrleansPbr.Mapping;

namespace OrleansPbr.Codecs;

/// <summary>Reads and writes a field through generated code.</summary>
internal sealed class FieldMember<TOwner, TValue>(FieldInfo field, string storedName, string place)
    : Member<TOwner>(storedName, place, typeof(TValue))
{
    private readonly Codec<TValue> codec = CodecTable.For<TValue>();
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
