using System.Text;
using OrleansPbr.Objects;

namespace OrleansPbr.Classes;

/// <summary>The record of the classes that a store was written with. It is the content of one memo.</summary>
internal sealed class Catalog
{
    public const string MemoName = "classes";

    /// <summary>The outlines of each class, oldest first. They are decoded only to be compared.</summary>
    public SortedDictionary<string, List<ReadOnlyMemory<byte>>> Classes { get; } = new(StringComparer.Ordinal);

    /// <summary>The members of each enum that have been stored.</summary>
    public SortedDictionary<string, List<Constant>> Enums { get; } = new(StringComparer.Ordinal);

    /// <exception cref="InvalidDataException">The bytes are no catalog.</exception>
    public static Catalog Read(ReadOnlyMemory<byte> content)
    {
        var catalog = new Catalog();
        if (content.IsEmpty)
        {
            return catalog;
        }

        var reader = new ByteReader(content);
        foreach (var (name, versions) in reader.ReadList(() => (reader.ReadText(), reader.ReadList(reader.ReadBytes))))
        {
            catalog.Classes[name] = [.. versions];
        }

        foreach (var (name, used) in reader.ReadList(() => (reader.ReadText(), reader.ReadList(ReadConstant))))
        {
            catalog.Enums[name] = [.. used];
        }

        if (!reader.AtEnd)
        {
            throw new InvalidDataException("It has parts that this version does not know.");
        }

        return catalog;

        Constant ReadConstant() => new(reader.ReadText(), reader.ReadText());
    }

    public byte[] ToBytes()
    {
        var writer = new ByteWriter();
        writer.WriteList(Classes, each =>
        {
            writer.WriteText(each.Key);
            writer.WriteList(each.Value, version => writer.WriteBytes(version.Span));
        });
        writer.WriteList(Enums, each =>
        {
            writer.WriteText(each.Key);
            writer.WriteList(each.Value, constant =>
            {
                writer.WriteText(constant.Name);
                writer.WriteText(constant.Number);
            });
        });
        return writer.Written.ToArray();
    }

    /// <summary>Oldest first. A class may have been stored as a value before it was persistent.</summary>
    public List<ClassOutline> ListVersions(string name) =>
        [.. ListHolders(name), .. (Classes.GetValueOrDefault(name) ?? []).Select(ClassOutline.Read)];

    /// <summary>The outlines that have a type as a value. Each starts at that type.</summary>
    public IEnumerable<ClassOutline> ListHolders(string name)
    {
        var utf8 = Encoding.UTF8.GetBytes(name);
        var mentioning = Classes.Values.SelectMany(versions => versions).Where(version => version.Span.IndexOf(utf8) >= 0);
        var outlines = mentioning.Select(ClassOutline.Read);
        return outlines.Select(each => each with { Start = Array.FindIndex(each.Types, type => type.Name == name) }).Where(IsValue);

        static bool IsValue(ClassOutline outline) => outline.Start > 0;
    }

    public bool Has(ProgramClass own) => HasVersion(own) && !ListUnrecorded(own).Any();

    public void Add(ProgramClass own)
    {
        if (!HasVersion(own))
        {
            Classes.TryAdd(own.Name, []);
            Classes[own.Name].Add(own.Bytes);
        }

        foreach (var (name, constant) in ListUnrecorded(own).ToList())
        {
            Enums.TryAdd(name, []);
            Enums[name].Add(constant);
        }
    }

    /// <summary>False if it has no class or enum of that name.</summary>
    public bool Forget(string name)
    {
        var isKnown = Classes.Remove(name) | Enums.Remove(name);

        // The classes that hold it have it in their outlines.
        foreach (var (holder, versions) in Classes.ToList())
        {
            isKnown |= versions.RemoveAll(version => ClassOutline.Read(version).Types.Any(type => type.Name == name)) > 0;
            if (versions.Count == 0)
            {
                Classes.Remove(holder);
            }
        }

        return isKnown;
    }

    private bool HasVersion(ProgramClass own) =>
        Classes.TryGetValue(own.Name, out var versions) && versions.Exists(version => version.Span.SequenceEqual(own.Bytes));

    private IEnumerable<(string Enum, Constant Constant)> ListUnrecorded(ProgramClass own) =>
        from use in own.Enums
        from member in use.Members
        let constant = new Constant(member.StoredName, member.Text)
        where member.IsUsed && Enums.GetValueOrDefault(use.Name)?.Contains(constant) != true
        select (use.Name, constant);
}
