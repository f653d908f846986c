using System.Reflection;
using OrleansPbr.Payloads;

namespace OrleansPbr.Mapping;

/// <summary>Decides which fields of a type are stored, and under what names.</summary>
internal static class Members
{
    private const BindingFlags Declared =
        BindingFlags.Instance | BindingFlags.Public | BindingFlags.NonPublic | BindingFlags.DeclaredOnly;

    public static Member<T>[] Of<T>()
    {
        var members = new List<Member<T>>();
        foreach (var level in Lineage(typeof(T)))
        {
            var inherited = members.Count;
            foreach (var field in level.GetFields(Declared).OrderBy(field => field.MetadataToken))
            {
                // The compiler names a field for a property <Name>k__BackingField, and one for a parameter <name>P.
                var name = field.Name.StartsWith('<')
                    ? field.Name[1..field.Name.IndexOf('>', StringComparison.Ordinal)]
                    : field.Name;
                MemberInfo[] marked =
                    name != field.Name && level.GetProperty(name, Declared) is { } property ? [property, field] : [field];
                if (
                    Array.Exists(marked, member => member.IsDefined(typeof(NotPersistentAttribute)))
                    || level.GetEvent(name, Declared) is not null
                )
                {
                    continue;
                }

                var stored = marked
                    .Select(member => member.GetCustomAttribute<StoredNameAttribute>()?.Name)
                    .FirstOrDefault(given => given is not null);
                stored ??= members.Take(inherited).Any(member => member.StoredName == name) ? $"{level.Name}.{name}" : name;
                var place = $"{TypeNames.Show(typeof(T))}.{name}";
                members.Add(
                    members.Exists(member => member.StoredName == stored)
                        ? throw MappingFault.Explain(
                            new MappingFault($"another member has the stored name {stored} too"),
                            place,
                            "stored"
                        )
                        : Create<T>(field, stored, place)
                );
            }
        }

        return [.. members];
    }

    private static Stack<Type> Lineage(Type type)
    {
        var lineage = new Stack<Type>([type]);
        for (
            var level = type.BaseType;
            level is not null && level != typeof(object) && level != typeof(ValueType);
            level = level.BaseType
        )
        {
            // The private fields of .NET's own classes change between its versions.
            if (Codecs.IsFramework(level.Assembly) && level.GetFields(Declared).Length > 0)
            {
                throw MappingFault.Explain(
                    new MappingFault($"it derives from {TypeNames.Show(level)}; hold one in a member instead"),
                    TypeNames.Show(type),
                    "stored"
                );
            }

            lineage.Push(level);
        }

        return lineage;
    }

    private static Member<T> Create<T>(FieldInfo field, string storedName, string place)
    {
        try
        {
            Codecs.For(field.FieldType);
            return (Member<T>)
                Activator.CreateInstance(
                    typeof(Member<,>).MakeGenericType(typeof(T), field.FieldType),
                    field,
                    storedName,
                    place
                )!;
        }
        catch (MappingFault fault)
        {
            throw MappingFault.Explain(
                new MappingFault($"{fault.Message}. Change its type, or mark it [NotPersistent]"),
                place,
                "stored"
            );
        }
    }
}
