using System.Collections.Concurrent;
using MessagePack;
using OrleansPbr.Mapping;

namespace OrleansPbr.Codecs;

internal static class Shapes
{
    private static readonly ConcurrentDictionary<Type, Shape> All = [];

    public static Shape Of(Type type) =>
        All.GetOrAdd(type, static type => (Shape)Activator.CreateInstance(typeof(Shape<>).MakeGenericType(type))!);
}

/// <summary>The shape of a type, as reflection finds it.</summary>
internal sealed class Shape<T>() : Shape(typeof(T))
{
    private readonly bool isCopied = UnknownMemberTable.IsCopied(typeof(T));
    private Member<T>[]? members;
    private Lifecycle<T>? lifecycle;

    public override IReadOnlyList<Member> StoredMembers => Stored;

    // Made at first use, since a type may hold values of its own type.
    private Member<T>[] Stored => members ??= Members.Of<T>();

    private Lifecycle<T> Lifecycle => lifecycle ??= new Lifecycle<T>(Stored);

    public T Create() => Lifecycle.Construction.Create();

    public override object CreateObject() => Create()!;

    public override void WriteObject(ref MessagePackWriter writer, object instance, ObjectEncoder encoder) =>
        Write(ref writer, (T)instance, encoder);

    public override void ReadObject(ref MessagePackReader reader, object instance, ObjectDecoder decoder) =>
        Read(ref reader, (T)instance, decoder);

    public void Write(ref MessagePackWriter writer, T owner, ObjectEncoder encoder)
    {
        var site = encoder.Enter();
        var outerMatcher = encoder.Matcher;
        var unknown = typeof(T).IsValueType ? null : UnknownMemberTable.Of(owner!);
        if (isCopied && outerMatcher is not null)
        {
            unknown = outerMatcher.Match(site, owner!, unknown);
        }

        var undecoded = unknown?.Members;
        encoder.Matcher = unknown?.Copies is { } copies ? new CopyMatcher(copies) : null;
        writer.WriteMapHeader(Stored.Length + (undecoded?.Count ?? 0));
        foreach (var member in Stored)
        {
            encoder.Member = member;
            writer.WriteRaw(member.Label);
            member.Write(ref writer, ref owner, encoder);
        }

        for (var i = 0; i < undecoded?.Count; i++)
        {
            undecoded[i].CopyTo(ref writer, encoder);
        }

        encoder.Matcher?.RequireNoneLost();
        encoder.Matcher = outerMatcher;
        encoder.Leave(site);
    }

    public T Read(ref MessagePackReader reader, T owner, ObjectDecoder decoder)
    {
        Codec.Expect(ref reader, MessagePackType.Map, Type);
        var offset = reader.Consumed;
        var count = reader.ReadMapHeader();
        var around = Lifecycle;
        var map = new StoredMap(offset, count, around.MayConstruct(count));
        if (!map.MayConstruct && around.IsIdle)
        {
            ReadMembers(ref reader, ref owner, map, decoder);
            return owner;
        }

        var constructed = around.Begin(ref owner, map, decoder);
        var before = decoder.Resolved;
        ReadMembers(ref reader, ref owner, map, decoder);
        around.End(ref owner, constructed, holdsObjects: decoder.Resolved != before, decoder);
        return owner;
    }

    private void ReadMembers(ref MessagePackReader reader, ref T owner, StoredMap map, ObjectDecoder decoder)
    {
        var count = map.Count;
        var site = decoder.Enter();
        var outerCopies = decoder.Copies;
        var stored = Stored;
        List<Fragment>? undecoded = null;
        decoder.Copies = null;
        decoder.HasEvolved |= count != stored.Length;
        for (var i = 0; i < count; i++)
        {
            var start = reader.Consumed;
            if (!reader.TryReadStringSpan(out var name))
            {
                throw new MappingFault("a stored member has no name");
            }

            var isInOrder = i < stored.Length && name.SequenceEqual(stored[i].Utf8Name);
            var member = isInOrder ? stored[i] : Search(name, decoder);
            if (member is null)
            {
                undecoded ??= [];
                undecoded.Add(decoder.KeepUndecoded(ref reader, start));
                continue;
            }

            decoder.Member = member;
            member.Read(ref reader, ref owner, decoder);
        }

        decoder.Leave(site);
        var found = count - (undecoded?.Count ?? 0);
        if (found < stored.Length)
        {
            RequireSameType(found == 0 && count > 0 && !decoder.IsReading(owner));
            Lifecycle.NoteMissing(owner, map, decoder);
        }

        var copies = decoder.Copies;
        decoder.Copies = outerCopies;
        if (undecoded is not null || decoder.ListsCopies)
        {
            KeepUnknown(owner, UnknownMembers.Of(undecoded, copies), decoder);
        }
    }

    // A value's type is not stored, so only its members can show that a member has been given another.
    private void RequireSameType(bool sharesNoMember)
    {
        if (sharesNoMember)
        {
            throw new MappingFault(
                $"the stored value has none of the members of {TypeNames.Show(Type)}. If they were renamed, give them their old names "
                    + "with [StoredName]. If the type was changed, give the member a new name"
            );
        }
    }

    private void KeepUnknown(T owner, UnknownMembers unknown, ObjectDecoder decoder)
    {
        if (isCopied)
        {
            decoder.ListCopy(owner!, unknown);
        }

        if (!typeof(T).IsValueType && (isCopied || unknown != UnknownMembers.None))
        {
            UnknownMemberTable.Keep(owner!, unknown);
        }
    }

    private Member<T>? Search(ReadOnlySpan<byte> name, ObjectDecoder decoder)
    {
        decoder.HasEvolved = true;
        foreach (var member in Stored)
        {
            if (name.SequenceEqual(member.Utf8Name))
            {
                return member;
            }
        }

        return null;
    }
}
