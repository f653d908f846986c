using System.Collections.Concurrent;
using System.Globalization;
using System.Reflection;
using OrleansPbr.Mapping;

namespace OrleansPbr.Codecs;

/// <summary>A member of an enum.</summary>
internal sealed class EnumMember(FieldInfo field)
{
    private volatile bool isUsed;

    public string StoredName { get; } = field.GetCustomAttribute<StoredNameAttribute>()?.Name ?? field.Name;

    /// <inheritdoc cref="Member.IsNamedAsItself"/>
    public bool IsNamedAsItself { get; } = field.GetCustomAttribute<StoredNameAttribute>()?.Name == field.Name;

    public Int128 Number { get; } = EnumUse.NumberOf(field.GetRawConstantValue()!);

    public string Text => Number.ToString(CultureInfo.InvariantCulture);

    /// <summary>Whether this process has encoded it.</summary>
    public bool IsUsed
    {
        get => isUsed;
        set => isUsed = value;
    }
}

/// <summary>
/// Notes which members of an enum get stored. Only those must keep their numbers, so that one such as <c>Count</c> is free to move.
/// </summary>
internal sealed class EnumUse
{
    private static readonly ConcurrentDictionary<Type, EnumUse> All = [];
    private static int firstUses;

    private readonly bool isFlags;

    private EnumUse(Type type)
    {
        Name = TypeNames.Of(type);
        isFlags = type.IsDefined(typeof(FlagsAttribute), inherit: false);
        var members = type.GetFields(BindingFlags.Public | BindingFlags.Static).Select(field => new EnumMember(field));

        // A combination of flags, such as All, changes with its parts and is not stored as itself.
        var single = members.Where(member => !isFlags || Int128.IsPow2(Int128.Abs(member.Number)));
        Members = [.. single.OrderBy(member => member.StoredName, StringComparer.Ordinal)];
    }

    /// <summary>Rises whenever a member of any enum is used for the first time.</summary>
    public static int FirstUses => Volatile.Read(ref firstUses);

    public string Name { get; }

    public EnumMember[] Members { get; }

    public static EnumUse Of(Type type) => All.GetOrAdd(type, static type => new EnumUse(type));

    public static Int128 NumberOf(object value) =>
        value is ulong large ? (Int128)large : Convert.ToInt64(value, CultureInfo.InvariantCulture);

    public void Note(Int128 number)
    {
        foreach (var member in Members)
        {
            var isPart = isFlags ? (number & member.Number) == member.Number : number == member.Number;
            if (isPart && !member.IsUsed)
            {
                member.IsUsed = true;
                Interlocked.Increment(ref firstUses);
            }
        }
    }
}
