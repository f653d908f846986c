using System.Reflection;
using System.Runtime.CompilerServices;
using OrleansPbr.Mapping;

namespace OrleansPbr.Codecs;

/// <summary>Decides which fields of a type are stored, and under what names.</summary>
internal static class Members
{
    private const BindingFlags Declared =
        BindingFlags.Instance | BindingFlags.Public | BindingFlags.NonPublic | BindingFlags.DeclaredOnly;

    // Part of the stored format.
    private const string Overridden = "base.";

    public static Member<T>[] Of<T>()
    {
        var found = new List<Candidate>();
        foreach (var level in Lineage(typeof(T)))
        {
            RequireFieldsBehindAttributes(typeof(T), level);
            foreach (var next in ListCandidates(level))
            {
                // The override is what the program sees, so it has the name, and adding or removing one moves no value.
                foreach (var earlier in found.Where(next.Replaces))
                {
                    earlier.StoredName = Overridden + earlier.StoredName;
                }

                found.Add(next);
            }
        }

        // A name made from the class, or from the order, would change with the class and give one member the value of the other.
        var names = new HashSet<string>();
        if (found.Find(member => !names.Add(member.StoredName)) is { } clash)
        {
            var cause = $"another member has the stored name {clash.StoredName} too. Rename the newer one, or give it a [StoredName]";
            throw Refuse(typeof(T), clash.Name, cause);
        }

        var members = found.ConvertAll(member => Create<T>(member, PlaceOf(typeof(T), member.Name)));
        foreach (var (member, candidate) in members.Zip(found))
        {
            member.IsNamedAsItself = candidate.IsNamedAsItself;
        }

        return [.. members];
    }

    /// <summary>Those that one class declares, with their names in the program.</summary>
    public static IEnumerable<(string Name, FieldInfo Field)> ListStoredFields(Type level) =>
        ListCandidates(level).Select(member => (member.Name, member.Field));

    private static IEnumerable<Candidate> ListCandidates(Type level)
    {
        var leftOut = AssemblyRules.LeftOutOf(level);
        var fields = level.GetFields(Declared).Where(field => !LazyFields.Is(field)).OrderBy(field => field.MetadataToken);
        return fields.Select(field => Describe(level, field)).OfType<Candidate>().Where(member => !leftOut.Contains(member.Name));
    }

    private static Candidate? Describe(Type level, FieldInfo field)
    {
        // The compiler names a field for a property <Name>k__BackingField, and one for a parameter <name>P.
        var name = field.Name.StartsWith('<') ? field.Name[1..field.Name.LastIndexOf('>')] : field.Name;
        var properties = name == field.Name ? [] : WithOverridden(level.GetProperty(name, Declared)).ToList();
        var nearestAttributed = properties
            .SelectMany(property => new MemberInfo?[] { property, FieldBehind(property) })
            .Prepend(field)
            .FirstOrDefault(member => Has<NotPersistentAttribute>(member) || Has<StoredNameAttribute>(member));
        var isLeftOut = nearestAttributed is null ? Has<NonSerializedAttribute>(field) : Has<NotPersistentAttribute>(nearestAttributed);
        if (isLeftOut || level.GetEvent(name, Declared) is not null)
        {
            return null;
        }

        // An explicit implementation starts with its interface, whose name may change.
        name = name[(name.LastIndexOf('.') + 1)..];
        var wanted = nearestAttributed?.GetCustomAttribute<StoredNameAttribute>()!.Name ?? name;
        return new Candidate(field, name, wanted, properties.LastOrDefault())
        {
            IsNamedAsItself = nearestAttributed is not null && wanted == name,
        };
    }

    private static bool Has<TAttribute>(MemberInfo? member)
        where TAttribute : Attribute => member?.IsDefined(typeof(TAttribute), inherit: false) ?? false;

    private static FieldInfo? FieldBehind(PropertyInfo property) =>
        property.DeclaringType!.GetField($"<{property.Name}>k__BackingField", Declared);

    private static IEnumerable<PropertyInfo> WithOverridden(PropertyInfo? property)
    {
        while (property is not null)
        {
            yield return property;
            property = Overrides(property) ? FindOverridden(property) : null;
        }
    }

    private static PropertyInfo? FindOverridden(PropertyInfo property)
    {
        for (var level = property.DeclaringType!.BaseType; level is not null; level = level.BaseType)
        {
            if (level.GetProperty(property.Name, Declared) is { } above && AccessorOf(above).IsVirtual)
            {
                return above;
            }
        }

        return null;
    }

    // An override with a narrower type has a slot of its own, and says so.
    private static bool Overrides(PropertyInfo property) =>
        AccessorOf(property).GetBaseDefinition().DeclaringType != property.DeclaringType
        || AccessorOf(property).IsDefined(typeof(PreserveBaseOverridesAttribute));

    private static MethodInfo AccessorOf(PropertyInfo property) => property.GetAccessors(nonPublic: true)[0];

    // Only fields are stored, so on a property with a hand-written one the attribute would do nothing, and say nothing.
    private static void RequireFieldsBehindAttributes(Type type, Type level)
    {
        foreach (var property in level.GetProperties(Declared))
        {
            var hasAttribute = Has<StoredNameAttribute>(property) || (property.CanWrite && Has<NotPersistentAttribute>(property));
            if (hasAttribute && !AccessorOf(property).IsAbstract && FieldBehind(property) is null)
            {
                throw Refuse(type, property.Name, "it is no auto-property. Take its attribute off, and mark its field if it has one");
            }
        }
    }

    private static string PlaceOf(Type type, string member) => $"{TypeNames.Show(type)}.{member}";

    private static ClassMappingException Refuse(Type type, string member, string cause) =>
        MappingFault.Explain(new MappingFault(cause), PlaceOf(type, member), "stored");

    /// <summary>From the topmost base class to the type itself.</summary>
    public static Stack<Type> Lineage(Type type)
    {
        var lineage = new Stack<Type>([type]);
        for (
            var level = type.BaseType;
            level is not null && level != typeof(object) && level != typeof(ValueType);
            level = level.BaseType
        )
        {
            // The private fields of .NET's own classes change between its versions. Its public auto-properties do not.
            if (CodecTable.IsFramework(level.Assembly) && !level.GetFields(Declared).All(IsBehindPublicProperty))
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

    private static bool IsBehindPublicProperty(FieldInfo field) =>
        field.DeclaringType!.GetProperties(Declared & ~BindingFlags.NonPublic).Any(property => FieldBehind(property) == field);

    private static Member<T> Create<T>(Candidate member, string place)
    {
        var field = member.Field;
        try
        {
            CodecTable.For(field.FieldType);
            if (member.Slot is not null && LazyFields.DeclaredBy(field.DeclaringType!, member.Name) is { } lazyField)
            {
                var lazy = typeof(LazyFieldMember<,>).MakeGenericType(typeof(T), field.FieldType);
                return (Member<T>)Activator.CreateInstance(lazy, field, lazyField, member.StoredName, place)!;
            }

            var plain = typeof(FieldMember<,>).MakeGenericType(typeof(T), field.FieldType);
            return (Member<T>)Activator.CreateInstance(plain, field, member.StoredName, place)!;
        }
        catch (MappingFault fault)
        {
            throw MappingFault.Explain(
                new MappingFault($"{fault.Message}. Change its type, give that a PersistentConverter, or mark it [NotPersistent]"),
                place,
                "stored"
            );
        }
    }

    /// <summary>A field to store. <paramref name="Slot"/> is the first declaration of its property, if it has one.</summary>
    private sealed record Candidate(FieldInfo Field, string Name, string WantedName, PropertyInfo? Slot)
    {
        public string StoredName { get; set; } = WantedName;

        public bool IsNamedAsItself { get; init; }

        public bool Replaces(Candidate earlier) => Slot is not null && (Slot, WantedName) == (earlier.Slot, earlier.WantedName);
    }
}
