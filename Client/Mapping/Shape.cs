using System.Collections.Concurrent;
using System.Linq.Expressions;
using System.Reflection;
using System.Runtime.CompilerServices;
using MessagePack;
using OrleansPbr.Payloads;

namespace OrleansPbr.Mapping;

/// <summary>How the members of a class or struct are stored: as a map from their names to their values.</summary>
internal abstract class Shape(Type type)
{
    private static readonly ConcurrentDictionary<Type, Shape> All = [];

    public Type Type => type;

    public string StoredName { get; } = TypeNames.Of(type);

    public static Shape Of(Type type) =>
        All.GetOrAdd(type, static type => (Shape)Activator.CreateInstance(typeof(Shape<>).MakeGenericType(type))!);

    public abstract object CreateObject();

    public abstract void WriteObject(ref MessagePackWriter writer, object instance, ObjectEncoder encoder);

    public abstract void ReadObject(ref MessagePackReader reader, object instance, ObjectDecoder decoder);
}

internal sealed class Shape<T>() : Shape(typeof(T))
{
    private Member<T>[]? members;
    private Func<T>? create;

    // Made at first use, since a type may hold values of its own type.
    private Member<T>[] Stored => members ??= Members.Of<T>();

    /// <summary>Runs a constructor without parameters if there is one, so that members which are not stored get their defaults.</summary>
    public T Create() => (create ??= CompileCreate())();

    public override object CreateObject() => Create()!;

    public override void WriteObject(ref MessagePackWriter writer, object instance, ObjectEncoder encoder) =>
        Write(ref writer, (T)instance, encoder);

    public override void ReadObject(ref MessagePackReader reader, object instance, ObjectDecoder decoder) =>
        Read(ref reader, (T)instance, decoder);

    public void Write(ref MessagePackWriter writer, T owner, ObjectEncoder encoder)
    {
        var outer = encoder.Enter();
        var (rest, outerStructs) = (UnknownMembers.Find(owner, encoder), encoder.Structs);
        var unknown = rest?.Members;
        encoder.Structs = rest?.Structs is { } structs ? new StructClaims(structs) : null;
        writer.WriteMapHeader(Stored.Length + (unknown?.Count ?? 0));
        foreach (var member in Stored)
        {
            encoder.Member = member;
            writer.WriteRaw(member.Label);
            member.Write(ref writer, ref owner, encoder);
        }

        for (var i = 0; i < unknown?.Count; i++)
        {
            unknown[i].CopyTo(ref writer, encoder);
        }

        encoder.Structs?.RequireNoneLost();
        encoder.Structs = outerStructs;
        encoder.Leave(outer);
    }

    public T Read(ref MessagePackReader reader, T owner, ObjectDecoder decoder)
    {
        var count =
            reader.NextMessagePackType == MessagePackType.Map
                ? reader.ReadMapHeader()
                : throw MappingFault.Mismatch(ref reader, Type);
        var (outer, outerStructs, stored) = (decoder.Enter(), decoder.Structs, Stored);
        decoder.Structs = null;
        List<Fragment>? unknown = null;
        decoder.HasEvolved |= count != stored.Length;
        for (var i = 0; i < count; i++)
        {
            var start = reader.Consumed;
            if (!reader.TryReadStringSpan(out var name))
            {
                throw new MappingFault("a stored member has no name");
            }

            var member = i < stored.Length && name.SequenceEqual(stored[i].Utf8Name) ? stored[i] : Search(name, decoder);
            if (member is null)
            {
                (unknown ??= []).Add(decoder.KeepUndecoded(ref reader, start));
                continue;
            }

            decoder.Member = member;
            member.Read(ref reader, ref owner, decoder);
        }

        decoder.Leave(outer);
        (var structs, decoder.Structs) = (decoder.Structs, outerStructs);
        if (unknown is not null || structs is not null)
        {
            UnknownMembers.Keep(owner, new Rest(unknown, structs), decoder);
        }

        return owner;
    }

    private static Func<T> CompileCreate() =>
        typeof(T).GetConstructor(BindingFlags.Instance | BindingFlags.Public | BindingFlags.NonPublic, Type.EmptyTypes)
            is { } constructor
            ? Expression.Lambda<Func<T>>(Expression.New(constructor)).Compile()
        : typeof(T).IsValueType ? () => default!
        : () => (T)RuntimeHelpers.GetUninitializedObject(typeof(T));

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
