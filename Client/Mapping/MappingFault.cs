using MessagePack;

namespace OrleansPbr.Mapping;

/// <summary>
/// Why a value cannot be mapped. Whoever knows the class and the member turns it into a <see cref="ClassMappingException"/>.
/// </summary>
internal sealed class MappingFault(string cause) : Exception(cause)
{
    public static bool Covers(Exception error) =>
        error
            is MappingFault
                or MessagePackSerializationException
                or EndOfStreamException
                or OverflowException
                or FormatException
                or ArgumentException;

    public static MappingFault Mismatch(ref MessagePackReader reader, Type wanted) =>
        new($"the stored value is of kind {reader.NextMessagePackType}, which does not convert to {TypeNames.Show(wanted)}");

    public static ClassMappingException Explain(Exception error, string place, string use)
    {
        var cause = error is OverflowException ? "the stored number does not fit" : error.Message.TrimEnd('.');
        return new ClassMappingException($"{place} cannot be {use}: {cause}. Nothing was written.");
    }
}
