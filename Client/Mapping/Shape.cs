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
    private readonly bool isCopied = UnknownMembers.IsCopied(typeof(T));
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
        var (rest, outerClaims) = (typeof(T).IsValueType ? null : UnknownMembers.Of(owner!), encoder.Claims);
        rest = isCopied && outerClaims is not null ? outerClaims.Claim(outer, owner!, rest) : rest;
        var unknown = rest?.Members;
        encoder.Claims = rest?.Held is { } held ? new Claims(held) : null;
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

        encoder.Claims?.RequireNoneLost();
        encoder.Claims = outerClaims;
        encoder.Leave(outer);
    }

    public T Read(ref MessagePackReader reader, T owner, ObjectDecoder decoder)
    {
        var count =
            reader.NextMessagePackType == MessagePackType.Map
                ? reader.ReadMapHeader()
                : throw MappingFault.Mismatch(ref reader, Type);
        var (outer, outerHeld, stored) = (decoder.Enter(), decoder.Held, Stored);
        decoder.Held = null;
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
        (var held, decoder.Held) = (decoder.Held, outerHeld);
        if (unknown is not null || decoder.ListsCopied)
        {
            Keep(owner, unknown, held?.Exists(each => each.Rest != Rest.None) is true ? held : null, decoder);
        }

        return owner;
    }

    private static Func<T> CompileCreate() =>
        typeof(T).GetConstructor(BindingFlags.Instance | BindingFlags.Public | BindingFlags.NonPublic, Type.EmptyTypes)
            is { } constructor
            ? Expression.Lambda<Func<T>>(Expression.New(constructor)).Compile()
        : typeof(T).IsValueType ? () => default!
        : () => (T)RuntimeHelpers.GetUninitializedObject(typeof(T));

    private void Keep(T owner, List<Fragment>? unknown, List<HeldRest>? held, ObjectDecoder decoder)
    {
        var rest = unknown is null && held is null ? Rest.None : new Rest(unknown, held);
        if (isCopied)
        {
            decoder.Hold(owner!, rest);
        }

        if (!typeof(T).IsValueType && (isCopied || rest != Rest.None))
        {
            UnknownMembers.Keep(owner!, rest);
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
