using System.Collections.Concurrent;
using System.Reflection;
using System.Text.RegularExpressions;
using OrleansPbr.Payloads;

namespace OrleansPbr.Mapping;

/// <summary>The names of types in the store: full names without assemblies, and arguments in angle brackets.</summary>
internal static partial class TypeNames
{
    private static readonly ConcurrentDictionary<Type, bool> Persistent = [];
    private static readonly Type[] Transparent = [typeof(Nullable<>), typeof(Ref<>), typeof(WeakRef<>)];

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

    /// <summary>The same, but for changes to the type arguments that a member could go through too.</summary>
    public static bool AreAlike(string left, string right) => left == right || Outline(left) == Outline(right);

    /// <summary>The names in a list of type arguments.</summary>
    public static IEnumerable<string> Split(string arguments)
    {
        var (start, depth) = (0, 0);
        for (var i = 0; i <= arguments.Length; i++)
        {
            if (i == arguments.Length || (arguments[i] == ',' && depth == 0))
            {
                yield return arguments[start..i];
                start = i + 1;
            }
            else
            {
                depth +=
                    arguments[i] == '<' ? 1
                    : arguments[i] == '>' ? -1
                    : 0;
            }
        }
    }

    /// <summary>For messages.</summary>
    public static string Show(Type type) =>
        type.IsConstructedGenericType
            ? $"{Arity().Replace(type.Name, "")}<{string.Join(", ", type.GenericTypeArguments.Select(Show))}>"
            : type.Name;

    // A stored name is short, which bounds the depth.
    private static string Outline(string name)
    {
        // Bytes are stored as one value, and not as a sequence.
        if (name.EndsWith("[]", StringComparison.Ordinal) && name != "System.Byte[]")
        {
            return $"[{Outline(name[..^2])}]";
        }

        if (name.IndexOf('<', StringComparison.Ordinal) is not (> 0 and var open) || name[^1] != '>')
        {
            return Number().IsMatch(name) ? "#" : name;
        }

        var (definition, arguments) = (name[..open], string.Join(',', Split(name[(open + 1)..^1]).Select(Outline)));
        return Array.Exists(Transparent, type => Of(type) == definition) ? arguments
            : CollectionCodecs.Definitions.Any(type => Of(type) == definition) ? $"[{arguments}]"
            : $"{definition}<{arguments}>";
    }

    [GeneratedRegex(@"`\d+")]
    private static partial Regex Arity();

    [GeneratedRegex(@"^System\.(S?Byte|U?Int(16|32|64|128)|Half|Single|Double|Decimal|Numerics\.BigInteger)$")]
    private static partial Regex Number();
}
