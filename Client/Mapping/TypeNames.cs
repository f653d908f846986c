using System.Collections.Concurrent;
using System.Diagnostics.CodeAnalysis;
using System.Reflection;
using System.Text.RegularExpressions;

namespace OrleansPbr.Mapping;

/// <summary>The names of types in the store: full names without assemblies, and arguments in angle brackets.</summary>
internal static partial class TypeNames
{
    private static readonly ConcurrentDictionary<Type, bool> Persistent = [];

    public static bool IsPersistent(Type type) =>
        Persistent.GetOrAdd(type, static type => type.IsDefined(typeof(PersistentAttribute), inherit: true));

    public static string Of(Type type) =>
        type switch
        {
            { IsSZArray: true } => Of(type.GetElementType()!) + "[]",
            { IsConstructedGenericType: true } =>
                $"{Of(type.GetGenericTypeDefinition())}<{string.Join(',', type.GenericTypeArguments.Select(Of))}>",
            _ => type.GetCustomAttribute<StoredNameAttribute>()?.Name ?? Arity().Replace(type.FullName ?? type.Name, ""),
        };

    /// <summary>Takes the name of a generic type apart. False for any other name.</summary>
    public static bool TrySplit(string name, [NotNullWhen(true)] out string? definition, out List<string> arguments)
    {
        definition = null;
        arguments = [];
        var open = name.IndexOf('<', StringComparison.Ordinal);
        if (open <= 0 || name[^1] != '>')
        {
            return false;
        }

        definition = name[..open];
        var start = open + 1;
        var depth = 0;
        for (var i = start; i < name.Length - 1; i++)
        {
            switch (name[i])
            {
                case '<':
                    depth++;
                    break;
                case '>':
                    depth--;
                    break;
                case ',' when depth == 0:
                    arguments.Add(name[start..i]);
                    start = i + 1;
                    break;
            }
        }

        arguments.Add(name[start..^1]);
        return true;
    }

    /// <summary>For messages.</summary>
    public static string Show(Type type) =>
        type.IsConstructedGenericType
            ? $"{Arity().Replace(type.Name, "")}<{string.Join(", ", type.GenericTypeArguments.Select(Show))}>"
            : type.Name;

    [GeneratedRegex(@"`\d+")]
    private static partial Regex Arity();
}
