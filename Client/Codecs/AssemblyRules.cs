using System.Collections.Concurrent;
using System.Reflection;
using OrleansPbr.Mapping;

namespace OrleansPbr.Codecs;

/// <summary>What the program's assemblies say about types that they do not own.</summary>
internal static class AssemblyRules
{
    private const BindingFlags Declared =
        BindingFlags.Instance | BindingFlags.Public | BindingFlags.NonPublic | BindingFlags.DeclaredOnly;

    private static readonly ConcurrentDictionary<Assembly, Attribute[]> Declarations = [];

    /// <summary>The names of the members of one class that are left out.</summary>
    public static HashSet<string> LeftOutOf(Type level)
    {
        var rules = List<NotPersistentMemberAttribute>().Where(rule => rule.Type == level || rule.Type == CodecTable.DefinitionOf(level));
        var names = rules.Select(rule => rule.Member).ToHashSet();
        if (names.FirstOrDefault(name => level.GetMember(name, MemberTypes.Field | MemberTypes.Property, Declared) is []) is { } unknown)
        {
            var fault = new MappingFault($"[NotPersistentMember] names {unknown}, which that class does not declare");
            throw MappingFault.Explain(fault, TypeNames.Show(level), "stored");
        }

        return names;
    }

    /// <summary>The program's converter of a type, or null.</summary>
    public static Type? ConverterOf(Type type)
    {
        var converters = List<PersistentConverterAttribute>().Select(rule => ConverterTypes.CloseFor(rule.Converter, type));
        return converters.OfType<Type>().Distinct().ToList() switch
        {
            [] => null,
            [var only] => only,
            var several => throw new MappingFault($"both {several[0]} and {several[1]} convert {TypeNames.Show(type)}"),
        };
    }

    private static IEnumerable<TRule> List<TRule>() =>
        AppDomain.CurrentDomain.GetAssemblies().SelectMany(assembly => Declarations.GetOrAdd(assembly, Read)).OfType<TRule>();

    // Reading the attributes of any other assembly could load those that it refers to, or fail to.
    private static Attribute[] Read(Assembly assembly)
    {
        var own = typeof(AssemblyRules).Assembly.GetName().Name;
        if (assembly.IsDynamic || !assembly.GetReferencedAssemblies().Any(reference => reference.Name == own))
        {
            return [];
        }

        var converters = assembly.GetCustomAttributes<PersistentConverterAttribute>();
        return [.. converters, .. assembly.GetCustomAttributes<NotPersistentMemberAttribute>()];
    }
}
