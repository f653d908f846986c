using System.Collections.Concurrent;
using System.Reflection;
using System.Runtime.CompilerServices;
using OrleansPbr.Codecs;
using OrleansPbr.Mapping;

namespace OrleansPbr.Classes;

/// <summary>A type that is stored under its name, as this program has it.</summary>
internal sealed class ProgramClass
{
    // A generic type may hold ever larger forms of itself, and a converter may give what it takes.
    private const int MostTypes = 500;
    private const int MostDepth = 16;

    private static readonly ConcurrentDictionary<Type, ProgramClass> All = [];

    private readonly List<Type> types = [];

    private ProgramClass(Type type)
    {
        Name = TypeNames.Of(type);
        types.Add(type);
        var outlines = new List<TypeOutline>();
        while (outlines.Count < types.Count)
        {
            outlines.Add(Describe(types[outlines.Count]));
        }

        Outline = new ClassOutline([.. outlines]);
        Bytes = Outline.ToBytes();
        Enums = [.. types.Where(each => each.IsEnum).Select(EnumUse.Of)];
        CanChange = types.Exists(each => each.Assembly != typeof(ProgramClass).Assembly && !CodecTable.IsFramework(each.Assembly));
    }

    public string Name { get; }

    public ClassOutline Outline { get; }

    public byte[] Bytes { get; }

    public EnumUse[] Enums { get; }

    /// <summary>Whether any part of it is the program's own.</summary>
    public bool CanChange { get; }

    public static ProgramClass Of(Type type) => All.GetOrAdd(type, static type => new ProgramClass(type));

    private static IEnumerable<Type> PartsOf(Type type, int depth)
    {
        if (depth > MostDepth || TypeNames.IsPersistent(type))
        {
            return [];
        }

        var inner = CodecTable.StoredPartsOf(type);
        return inner is null ? [type] : inner.SelectMany(part => PartsOf(part, depth + 1));
    }

    // A class that cannot be stored as a value may still be the declared type of references. Storing a value of it says what is wrong.
    private static IReadOnlyList<Member> MembersOf(Type type)
    {
        try
        {
            return Shapes.Of(type).StoredMembers;
        }
        catch (ClassMappingException)
        {
            return [];
        }
    }

    private TypeOutline Describe(Type type)
    {
        var name = TypeNames.Of(type);
        if (!TypeNames.IsPersistent(type) && CodecTable.StoredPartsOf(type) is not null)
        {
            return new TypeOutline(name, [new MemberOutline("", name, IsConfirmed: false, ListHolds(type), [])], []);
        }

        if (type.IsEnum)
        {
            return new TypeOutline(name, [], [.. EnumUse.Of(type).Members.Select(ToConstant)]);
        }

        var members = MembersOf(type).OrderBy(member => member.StoredName, StringComparer.Ordinal);
        return new TypeOutline(name, [.. members.Select(Describe)], []);

        static Constant ToConstant(EnumMember member) => new(member.StoredName, member.Text, member.IsNamedAsItself);
    }

    private MemberOutline Describe(Member member)
    {
        var items = member.Fields[0].GetCustomAttribute<TupleElementNamesAttribute>()?.TransformNames ?? [];
        string[] itemNames = [.. items.Select(name => name ?? "")];
        return new MemberOutline(member.StoredName, TypeNames.Of(member.Type), member.IsNamedAsItself, ListHolds(member.Type), itemNames)
        {
            ProgramName = member.Name,
        };
    }

    private int[] ListHolds(Type type)
    {
        var parts = PartsOf(type, depth: 0).ToList();
        types.AddRange([.. parts.Except(types).Take(MostTypes - types.Count)]);
        return [.. parts.Select(part => types.IndexOf(part)).Where(index => index >= 0)];
    }
}
