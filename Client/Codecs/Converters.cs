using OrleansPbr.Mapping;

namespace OrleansPbr.Codecs;

/// <summary>Finds the converter of a type: the program's, or else one of this library's.</summary>
internal static class Converters
{
    /// <summary>The types, or their generic definitions, that have a converter here.</summary>
    public static IEnumerable<Type> BuiltIn =>
        CollectionConverters
            .All.Select(converter => ConverterTypes.SidesOf(converter)[0].GetGenericTypeDefinition())
            .Concat(BuiltInConverters.All.Keys);

    public static object? Of(Type type)
    {
        if (AssemblyRules.ConverterOf(type) is { } own)
        {
            return Create(own, type);
        }

        return BuiltInConverters.All.GetValueOrDefault(type) ?? (FindGeneric(type) is { } generic ? Create(generic, type) : null);
    }

    private static Type? FindGeneric(Type type)
    {
        if (type.IsArray && !type.IsSZArray && type.GetElementType() is { IsPointer: false } item)
        {
            // So that an error names the item's type and the member.
            CodecTable.For(item);
            return typeof(GridConverter<,>).MakeGenericType(type, item);
        }

        if (type.IsConstructedGenericType && type.GetGenericTypeDefinition().FullName == "Microsoft.FSharp.Collections.FSharpList`1")
        {
            return typeof(FSharpListConverter<,>).MakeGenericType(type, type.GenericTypeArguments[0]);
        }

        return CollectionConverters.All.Select(converter => ConverterTypes.CloseFor(converter, type)).OfType<Type>().FirstOrDefault();
    }

    private static object Create(Type converter, Type type)
    {
        if (TypeNames.IsPersistent(type) || ConverterTypes.SidesOf(converter)[1] == type)
        {
            throw new MappingFault($"{TypeNames.Show(converter)} must convert a type that is not [Persistent] to another type");
        }

        try
        {
            return Activator.CreateInstance(converter, nonPublic: true)!;
        }
        catch (MissingMethodException)
        {
            throw new MappingFault($"its converter {TypeNames.Show(converter)} has no constructor without parameters");
        }
    }
}
