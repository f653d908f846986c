using System.Collections.Concurrent;
using System.Reflection;
using OrleansPbr.Payloads;

namespace OrleansPbr.Mapping;

/// <summary>
/// Finds the class for a stored name. Only a <c>[Persistent]</c> class can be the answer. Its type arguments cannot bring in
/// another class either, unless the program itself names that class in the type that it expects.
/// </summary>
internal static class TypeFinder
{
    private static readonly ConcurrentDictionary<(string Name, Type Expected), Shape> Found = [];
    private static readonly ConcurrentDictionary<Assembly, ILookup<string, Type>> Nameable = [];

    private static readonly Lazy<bool> ReferencesLoaded = new(() =>
    {
        // The runtime loads an assembly at its first use, and the program may know a class only by its interface.
        foreach (var reference in Assembly.GetEntryAssembly()?.GetReferencedAssemblies() ?? [])
        {
            try
            {
                Assembly.Load(reference);
            }
            catch (IOException) { }
        }

        return true;
    });

    public static Shape Find(string name, Type expected) =>
        Found.GetOrAdd((name, expected), static key => Shape.Of(Search(key.Name, key.Expected)));

    private static Type Search(string name, Type expected)
    {
        if (TypeNames.IsPersistent(expected) && !expected.IsAbstract && TypeNames.AreAlike(TypeNames.Of(expected), name))
        {
            return expected;
        }

        _ = ReferencesLoaded.Value;
        var classes = Named(name, [.. ArgumentsOf(expected)], depth: 0)
            .Where(type => TypeNames.IsPersistent(type) && !type.IsAbstract)
            .ToList();
        return classes.FindAll(expected.IsAssignableFrom) switch
        {
            [var only] => only,
            [] when classes.Count > 0 => throw new MappingFault(
                $"the stored object is a {name}, which is not a {TypeNames.Show(expected)}"
            ),
            [] => throw new MappingFault(
                $"no [Persistent] class of this program can be found by the name {name} as a {TypeNames.Show(expected)}"
            ),
            var several => throw new MappingFault($"{several[0]} and {several[1]} both have the stored name {name}"),
        };
    }

    private static IEnumerable<Type> ArgumentsOf(Type type) =>
        (type.IsArray ? [type.GetElementType()!] : type.GenericTypeArguments).SelectMany(argument =>
            ArgumentsOf(argument).Append(argument)
        );

    private static IEnumerable<Type> Named(string name, Type[] declared, int depth)
    {
        const int MostDepth = 16;
        if (depth > MostDepth || name.Length == 0)
        {
            return [];
        }

        if (Array.Find(declared, type => TypeNames.Of(type) == name) is { } known)
        {
            return [known];
        }

        if (name.EndsWith("[]", StringComparison.Ordinal))
        {
            return Named(name[..^2], declared, depth + 1).Select(element => element.MakeArrayType());
        }

        if (name.IndexOf('<', StringComparison.Ordinal) is not (> 0 and var open) || name[^1] != '>')
        {
            return Definitions(name).Where(type => !type.IsGenericTypeDefinition);
        }

        var arguments = TypeNames
            .Split(name[(open + 1)..^1])
            .Select(argument => Named(argument, declared, depth + 1).FirstOrDefault())
            .ToArray();
        return arguments.Contains(null)
            ? []
            : Definitions(name[..open]).Select(definition => Construct(definition, arguments!)).OfType<Type>();
    }

    private static Type? Construct(Type definition, Type[] arguments)
    {
        try
        {
            return definition.IsGenericTypeDefinition ? definition.MakeGenericType(arguments) : null;
        }
        catch (ArgumentException)
        {
            return null;
        }
    }

    private static IEnumerable<Type> Definitions(string name) =>
        AppDomain
            .CurrentDomain.GetAssemblies()
            .Where(assembly => !Codecs.IsFramework(assembly))
            .SelectMany(assembly => Nameable.GetOrAdd(assembly, Scan)[name])
            .Concat(Codecs.BuiltIn.Where(type => TypeNames.Of(type) == name))
            .Distinct();

    private static ILookup<string, Type> Scan(Assembly assembly)
    {
        Type?[] types;
        try
        {
            types = assembly.GetTypes();
        }
        catch (ReflectionTypeLoadException partly)
        {
            types = partly.Types;
        }

        return types
            .OfType<Type>()
            .Select(NameIfAllowed)
            .Where(entry => entry.Name is not null)
            .ToLookup(entry => entry.Name!, entry => entry.Type);
    }

    private static (string? Name, Type Type) NameIfAllowed(Type type)
    {
        try
        {
            return (type.IsEnum || type.IsInterface || TypeNames.IsPersistent(type) ? TypeNames.Of(type) : null, type);
        }
        catch (Exception error) when (error is IOException or TypeLoadException)
        {
            // Its attributes come from an assembly that was not shipped.
            return (null, type);
        }
    }
}
