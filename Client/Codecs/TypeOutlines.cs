using System.Text.RegularExpressions;
using OrleansPbr.Mapping;

namespace OrleansPbr.Codecs;

/// <summary>Compares stored type names, but for the changes to their type arguments that a member could go through too.</summary>
internal static partial class TypeOutlines
{
    private static readonly Type[] Transparent = [typeof(Nullable<>), typeof(Ref<>), typeof(WeakRef<>)];

    public static bool AreAlike(string left, string right) => left == right || Outline(left) == Outline(right);

    // A stored name is short, which bounds the depth.
    private static string Outline(string name)
    {
        // Bytes are stored as one value, and not as a sequence.
        if (name.EndsWith("[]", StringComparison.Ordinal) && name != "System.Byte[]")
        {
            return $"[{Outline(name[..^2])}]";
        }

        if (!TypeNames.TrySplit(name, out var definition, out var arguments))
        {
            return Number().IsMatch(name) ? "#" : name;
        }

        var inner = string.Join(',', arguments.Select(Outline));
        if (Array.Exists(Transparent, type => TypeNames.Of(type) == definition))
        {
            return inner;
        }

        var isCollection = CollectionCodecs.Definitions.Any(type => TypeNames.Of(type) == definition);
        return isCollection ? $"[{inner}]" : $"{definition}<{inner}>";
    }

    [GeneratedRegex(@"^System\.(S?Byte|U?Int(16|32|64|128)|Half|Single|Double|Decimal|Numerics\.BigInteger)$")]
    private static partial Regex Number();
}
