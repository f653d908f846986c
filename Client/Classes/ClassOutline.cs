using OrleansPbr.Objects;

namespace OrleansPbr.Classes;

/// <summary>A stored member.</summary>
/// <param name="Name">Its stored name.</param>
/// <param name="Type">The stored name of its type.</param>
/// <param name="IsConfirmed">Whether [StoredName] gives it its own name, which says that it had no other before.</param>
/// <param name="Holds">The enums and the types with members that its value is made of, by their places in the outline.</param>
/// <param name="ItemNames">The names of the items of the tuples in its type. One without a name is empty.</param>
internal sealed record MemberOutline(string Name, string Type, bool IsConfirmed, int[] Holds, string[] ItemNames)
{
    /// <summary>Its name in the program, which the record does not have.</summary>
    public string? ProgramName { get; init; }
}

/// <summary>A member of an enum. The number is text, since it may be of any integer type.</summary>
internal sealed record Constant(string Name, string Number, bool IsConfirmed = false);

/// <summary>A class or a struct, which has members, or an enum, which has constants. Both are in the order of their names.</summary>
internal sealed record TypeOutline(string Name, MemberOutline[] Members, Constant[] Constants);

/// <summary>One version of a stored class: its members, and those of the values and enums that it holds.</summary>
/// <param name="Types">The class itself comes first.</param>
internal sealed record ClassOutline(TypeOutline[] Types)
{
    /// <summary>The place of the type that is meant, if that is a value inside the class.</summary>
    public int Start { get; init; }

    /// <exception cref="InvalidDataException">The bytes are no outline.</exception>
    public static ClassOutline Read(ReadOnlyMemory<byte> bytes)
    {
        var reader = new ByteReader(bytes);
        var types = reader.ReadList(() => ReadType(reader));
        var holds = types.SelectMany(type => type.Members).SelectMany(member => member.Holds);
        if (types.Length == 0 || holds.Any(index => (uint)index >= types.Length))
        {
            throw new InvalidDataException("An outline names a type that it does not have.");
        }

        return new ClassOutline(types);
    }

    public byte[] ToBytes()
    {
        var writer = new ByteWriter();
        writer.WriteList(Types, type => WriteType(writer, type));
        return writer.Written.ToArray();
    }

    private static TypeOutline ReadType(ByteReader reader) =>
        new(reader.ReadText(), reader.ReadList(() => ReadMember(reader)), reader.ReadList(() => ReadConstant(reader)));

    private static MemberOutline ReadMember(ByteReader reader) =>
        new(
            reader.ReadText(),
            reader.ReadText(),
            reader.ReadNumber() != 0,
            reader.ReadList(() => (int)reader.ReadNumber()),
            reader.ReadList(reader.ReadText)
        );

    private static Constant ReadConstant(ByteReader reader) => new(reader.ReadText(), reader.ReadText(), reader.ReadNumber() != 0);

    private static void WriteType(ByteWriter writer, TypeOutline type)
    {
        writer.WriteText(type.Name);
        writer.WriteList(type.Members, member =>
        {
            writer.WriteText(member.Name);
            writer.WriteText(member.Type);
            writer.WriteNumber(member.IsConfirmed ? 1 : 0);
            writer.WriteList(member.Holds, index => writer.WriteNumber(index));
            writer.WriteList(member.ItemNames, writer.WriteText);
        });
        writer.WriteList(type.Constants, constant =>
        {
            writer.WriteText(constant.Name);
            writer.WriteText(constant.Number);
            writer.WriteNumber(constant.IsConfirmed ? 1 : 0);
        });
    }
}
