using System.Collections.Concurrent;
using System.Reflection;
using OrleansPbr.Mapping;

namespace OrleansPbr.Codecs;

/// <summary>
/// Finds the class for a stored name. Only a <c>[Persistent]</c> class can be the answer. Its type arguments cannot bring in
/// another class either, unless the program itself names that class in the type that it expects.
/// </summary>
internal static class TypeFinder
{
    private static readonly ConcurrentDictionary<(string Name, Type Expected), Shape> Found = [];
    private static readonly ConcurrentDictionary<(string Name, Type Declared), Type> FoundValues = [];
    private static readonly ConcurrentDictionary<Assembly, ILookup<string, Type>> Nameable = [];

    private static readonly Lazy<List<string>> UnloadableReferences = new(LoadReferences);

    public static Shape Find(string name, Type expected) =>
        Found.GetOrAdd((name, expected), static key => Shapes.Of(Search(key.Name, key.Expected)));

    /// <summary>
    /// The type of a value that is stored under a name, or null. A type of the program's can be the answer only in a member that is
    /// declared by another of the program's, so a member of type object cannot be made to create any class.
    /// </summary>
    public static Type? FindValue(string name, Type declared) =>
        FoundValues.TryGetValue((name, declared), out var known) ? known : SearchValue(name, declared);

    /// <summary>Whether this program has a class for the stored name that is an <paramref name="expected"/>.</summary>
    public static bool CanBe(string name, Type expected)
    {
        GC.KeepAlive(UnloadableReferences.Value);
        return IsNamed(expected, name) || ClassesNamed(name, expected).Exists(expected.IsAssignableFrom);
    }

    public static bool HasClassNamed(string name) => OwnDefinitions(name).Any();

    /// <summary>Whether any object can be of this type.</summary>
    public static bool HasPersistentClass(Type type)
    {
        GC.KeepAlive(UnloadableReferences.Value);
        var own = OwnAssemblies().SelectMany(assembly => Nameable.GetOrAdd(assembly, Scan)).SelectMany(named => named);
        return TypeNames.IsPersistent(type) || own.Any(each => TypeNames.IsPersistent(each) && type.IsAssignableFrom(each));
    }

    private static bool IsNamed(Type type, string name) =>
        TypeNames.IsPersistent(type) && !type.IsAbstract && TypeOutlines.AreAlike(TypeNames.Of(type), name);

    private static List<Type> ClassesNamed(string name, Type expected) =>
        [.. Named(name, [.. ArgumentsOf(expected)], depth: 0).Where(type => TypeNames.IsPersistent(type) && !type.IsAbstract)];

    private static Type? SearchValue(string name, Type declared)
    {
        GC.KeepAlive(UnloadableReferences.Value);
        Type[] named = [.. ArgumentsOf(declared)];
        var candidates = Named(name, named, depth: 0);
        if (!CodecTable.IsFramework(declared.Assembly))
        {
            candidates = candidates.Union(Named(name, named, depth: 0, definitions: OwnDefinitions));
        }

        var fitting = candidates.Where(type => declared.IsAssignableFrom(type) && !type.IsInterface && !TypeNames.IsPersistent(type));
        if (fitting.ToList() is not [var only])
        {
            return null;
        }

        FoundValues[(name, declared)] = only;
        return only;
    }

    private static Type Search(string name, Type expected)
    {
        if (IsNamed(expected, name))
        {
            return expected;
        }

        var unloadable = UnloadableReferences.Value;
        var hint = unloadable.Count == 0 ? "" : $" (these assemblies could not be searched: {string.Join(", ", unloadable)})";
        var classes = ClassesNamed(name, expected);
        return classes.FindAll(expected.IsAssignableFrom) switch
        {
            [var only] => only,
            [] when classes.Count > 0 => throw new MappingFault(
                $"the stored object is a {name}, which is not a {TypeNames.Show(expected)}"
            ),
            [] => throw new MappingFault(
                $"no [Persistent] class of this program can be found by the name {name} as a {TypeNames.Show(expected)}{hint}. "
                    + "If a class, a struct or an enum in that name was renamed, give it its old name with [StoredName]"
            ),
            var several => throw new MappingFault($"{several[0]} and {several[1]} both have the stored name {name}"),
        };
    }

    // The runtime loads an assembly at its first use, and the program may know a class only by its interface.
    private static List<string> LoadReferences()
    {
        var unloadable = new List<string>();
        foreach (var reference in Assembly.GetEntryAssembly()?.GetReferencedAssemblies() ?? [])
        {
            try
            {
                Assembly.Load(reference);
            }
            catch (IOException)
            {
                unloadable.Add(reference.Name ?? reference.FullName);
            }
        }

        return unloadable;
    }

    private static IEnumerable<Type> ArgumentsOf(Type type) =>
        (type.IsArray ? [type.GetElementType()!] : type.GenericTypeArguments).SelectMany(argument =>
            ArgumentsOf(argument).Append(argument)
        );

    private static IEnumerable<Type> Named(string name, Type[] declared, int depth, Func<string, IEnumerable<Type>>? definitions = null)
    {
        definitions ??= Definitions;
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

        if (!TypeNames.TrySplit(name, out var definition, out var argumentNames))
        {
            return definitions(name).Where(type => !type.IsGenericTypeDefinition);
        }

        var arguments = argumentNames.Select(argument => Named(argument, declared, depth + 1).FirstOrDefault()).ToArray();
        if (arguments.Contains(null))
        {
            return [];
        }

        return definitions(definition).Select(generic => Construct(generic, arguments!)).OfType<Type>();
    }

    /// <summary>Null if the arguments do not fit.</summary>
    public static Type? Construct(Type definition, Type[] arguments)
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
        OwnDefinitions(name)
            .Where(type => type.IsEnum || type.IsInterface || TypeNames.IsPersistent(type))
            .Union(CodecTable.BuiltIn.Where(type => TypeNames.Of(type) == name))
            .Union(FrameworkEnums(name));

    // Through .NET Standard, which finds the assembly even in a process that has not loaded it.
    private static Type[] FrameworkEnums(string name)
    {
        var isPlain = name.StartsWith("System.", StringComparison.Ordinal) && name.All(each => char.IsLetterOrDigit(each) || each == '.');
        return isPlain && Type.GetType($"{name}, netstandard") is { IsEnum: true } found ? [found] : [];
    }

    private static IEnumerable<Type> OwnDefinitions(string name) =>
        OwnAssemblies().SelectMany(assembly => Nameable.GetOrAdd(assembly, Scan)[name]);

    private static IEnumerable<Assembly> OwnAssemblies() =>
        AppDomain.CurrentDomain.GetAssemblies().Where(assembly => !CodecTable.IsFramework(assembly));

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
            // Asking for [Persistent] here finds the classes whose base classes cannot be examined.
            var isHidden = !TypeNames.IsPersistent(type) && type.Name.StartsWith('<');
            return (isHidden ? null : TypeNames.Of(type), type);
        }
        catch (Exception error) when (error is IOException or TypeLoadException)
        {
            // Its attributes come from an assembly that was not shipped.
            return (null, type);
        }
    }
}
