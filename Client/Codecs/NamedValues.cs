using System.Collections.Concurrent;
using System.Reflection;
using MessagePack;
using OrleansPbr.Mapping;
using OrleansPbr.Payloads;

namespace OrleansPbr.Codecs;

/// <summary>A value that is not of its member's declared type. It is stored after the name of its own.</summary>
internal static class NamedValues
{
    private static readonly ConcurrentDictionary<(Type Actual, Type Declared), (string Name, Type Type, Codec Codec)> Written = [];
    private static readonly ConcurrentDictionary<Type, string?> ExtraMembers = [];

    public static void Write(ref MessagePackWriter writer, object value, Type declared, ObjectEncoder encoder)
    {
        var (name, type, codec) = Written.GetOrAdd((value.GetType(), declared), static key => Describe(key.Actual, key.Declared));
        encoder.Scope?.CheckClass(type);
        var site = encoder.Enter();
        writer.WriteArrayHeader(2);
        ScalarCodecs.WriteText(ref writer, Extension.TypeName, name);
        codec.WriteBoxed(ref writer, value, encoder);
        encoder.Leave(site);
    }

    public static bool IsNext(ref MessagePackReader reader) => Codec.IsPairNext(ref reader, Extension.TypeName);

    public static string ReadName(ref MessagePackReader reader, Type declared)
    {
        reader.ReadArrayHeader();
        return ScalarCodecs.ReadText(ref reader, Extension.TypeName, declared);
    }

    public static object? Read(ref MessagePackReader reader, Type declared, ObjectDecoder decoder)
    {
        var name = ReadName(ref reader, declared);
        var type = TypeFinder.FindValue(name, declared)
            ?? throw new MappingFault(
                $"the stored value is a {name}, and this program has no such {TypeNames.Show(declared)}. If it was renamed, give it "
                    + "its old name with [StoredName]"
            );
        decoder.Scope.CheckClass(type);
        var site = decoder.Enter();
        var value = CodecTable.For(type).ReadBoxed(ref reader, decoder);
        decoder.Leave(site);
        decoder.HasEvolved = true;
        return value;
    }

    /// <summary>A collection in a member that is declared by an interface comes back as a plain one, with its items alone.</summary>
    public static void RequireOnlyItems(Type collection, Type declared)
    {
        if (ExtraMembers.GetOrAdd(collection, FindExtraMember) is { } extra)
        {
            throw new MappingFault(
                $"it is declared as {TypeNames.Show(declared)} and holds a {TypeNames.Show(collection)}, whose member {extra} would be "
                    + "lost. Hold the items and that member in a class of their own, or mark the member [NotPersistent]"
            );
        }
    }

    private static (string Name, Type Type, Codec Codec) Describe(Type actual, Type declared)
    {
        // .NET has hidden subclasses of some of its types.
        var type = actual;
        while (CodecTable.IsFramework(type.Assembly) && !type.IsVisible && type.BaseType is { } parent && parent != typeof(object))
        {
            type = parent;
        }

        var name = TypeNames.Of(type);
        if (type == typeof(object) || TypeFinder.FindValue(name, declared) != type)
        {
            throw new MappingFault(
                $"it is declared as {TypeNames.Show(declared)} and holds a {TypeNames.Show(actual)}. Declare it by a class or an "
                    + "interface of your own, or mark the class that it holds [Persistent]"
            );
        }

        return (name, type, CodecTable.For(type));
    }

    // Private fields of a collection that is written from scratch are taken to be its storage.
    private static string? FindExtraMember(Type collection)
    {
        var fields = new List<(string Name, FieldInfo Field)>();
        var level = collection;
        while (!CodecTable.IsFramework(level.Assembly))
        {
            fields.AddRange(Members.ListStoredFields(level));
            level = level.BaseType!;
        }

        if (collection.Name.StartsWith('<'))
        {
            return null;
        }

        var extendsCollection = level != typeof(object) && level != typeof(ValueType);
        return fields.Find(each => extendsCollection || IsShown(each.Name, each.Field)).Name;
    }

    private static bool IsShown(string name, FieldInfo field)
    {
        const BindingFlags Public = BindingFlags.Instance | BindingFlags.Public | BindingFlags.DeclaredOnly;
        var holdsItems = field.FieldType != typeof(string) && typeof(System.Collections.IEnumerable).IsAssignableFrom(field.FieldType);
        var describesItems = name is "Count" or "Length" or "Capacity" or "IsReadOnly" or "Comparer";
        return !holdsItems && !describesItems && (field.IsPublic || field.DeclaringType!.GetProperty(name, Public) is not null);
    }
}
