using System.Collections.Concurrent;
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

    /// <summary>The same, but for numbers among the type arguments, which may have been widened.</summary>
    public static bool AreAlike(string left, string right) =>
        left == right || Number().Replace(left, "#") == Number().Replace(right, "#");

    /// <summary>For messages.</summary>
    public static string Show(Type type) =>
        type.IsConstructedGenericType
            ? $"{Arity().Replace(type.Name, "")}<{string.Join(", ", type.GenericTypeArguments.Select(Show))}>"
            : type.Name;

    [GeneratedRegex(@"`\d+")]
    private static partial Regex Arity();

    [GeneratedRegex(@"(?<=[<,])System\.(S?Byte|U?Int(16|32|64|128)|Single|Double|Decimal)\b")]
    private static partial Regex Number();
}
