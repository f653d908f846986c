using MessagePack;
using OrleansPbr.Mapping;

namespace OrleansPbr.Codecs;

/// <summary>A struct, or a class without an identity, inside the object that holds it.</summary>
internal sealed class ValueCodec<T> : Codec<T>
{
    private readonly Shape<T> shape = (Shape<T>)Shapes.Of(typeof(T));

    public override void Write(ref MessagePackWriter writer, T value, ObjectEncoder encoder) =>
        shape.Write(ref writer, value, encoder);

    public override T Read(ref MessagePackReader reader, ObjectDecoder decoder) =>
        shape.Read(ref reader, shape.Create(), decoder);
}

/// <summary>A class or an interface, whose value is null, a plain reference to a persistent object, or else stored inline.</summary>
/// <param name="inline">Null if the type has no values of its own.</param>
internal sealed class ClassCodec<T>(Codec<T>? inline) : Codec<T?>
    where T : class
{
    // Kept here, since code that is shared between classes has to look typeof(T) up.
    private readonly Type declared = typeof(T);
    private readonly bool isPersistent = TypeNames.IsPersistent(typeof(T));

    public override void Write(ref MessagePackWriter writer, T? value, ObjectEncoder encoder)
    {
        if (value is null)
        {
            writer.WriteNil();
        }
        else if (inline is not null && value.GetType() == declared)
        {
            encoder.Values?.Add((value, encoder.Member));
            inline.Write(ref writer, value, encoder);
        }
        else if (isPersistent || TypeNames.IsPersistent(value.GetType()))
        {
            encoder.Resolvable++;
            encoder.WriteReference(ref writer, value, declared);
        }
        else if (inline is not null && typeof(T).IsInterface)
        {
            NamedValues.RequireOnlyItems(value.GetType(), declared);
            encoder.Values?.Add((value, encoder.Member));
            inline.Write(ref writer, value, encoder);
        }
        else
        {
            NamedValues.Write(ref writer, value, declared, encoder);
        }
    }

    public override T? Read(ref MessagePackReader reader, ObjectDecoder decoder)
    {
        if (reader.TryReadNil())
        {
            return null;
        }

        if (NamedValues.IsNext(ref reader))
        {
            if (isPersistent)
            {
                return Promote(ref reader, TypeFinder.Find(NamedValues.ReadName(ref reader, declared), declared), decoder);
            }

            return (T?)NamedValues.Read(ref reader, declared, decoder);
        }

        if (isPersistent && reader.NextMessagePackType is MessagePackType.Map or MessagePackType.Array && !declared.IsAbstract)
        {
            return Promote(ref reader, Shapes.Of(declared), decoder);
        }

        if (inline is null || reader.NextMessagePackType == MessagePackType.Extension)
        {
            return (T?)decoder.ReadPlainReference(ref reader, declared);
        }

        return inline.Read(ref reader, decoder);
    }

    // The member held a value when it was stored. That becomes a new object, which the first transaction that may write stores.
    private static T Promote(ref MessagePackReader reader, Shape shape, ObjectDecoder decoder)
    {
        decoder.Scope.CheckClass(shape.Type);
        var instance = shape.CreateObject();
        if (instance is IConvertsValue collection)
        {
            collection.ReadValue(ref reader, decoder);
        }
        else
        {
            shape.ReadObject(ref reader, instance, decoder);
        }

        decoder.HasEvolved = true;
        return (T)instance;
    }
}

/// <summary>
/// A reference that is loaded on demand. A strong one is stored like a plain one, so a member can change between the two.
/// </summary>
internal abstract class LinkCodec<TLink, T>(bool isWeak) : Codec<TLink?>
    where TLink : class
    where T : class
{
    private readonly Type target = RequireReferable(typeof(T));

    public override void Write(ref MessagePackWriter writer, TLink? value, ObjectEncoder encoder)
    {
        if (value is null)
        {
            writer.WriteNil();
        }
        else if (LinkOf(value) is { Origin: NoScope } bare)
        {
            encoder.Scope?.RequireLoadableAs(bare.Id, target);
            encoder.WriteReference(ref writer, bare.Id, encoder.Scope ?? NoScope.Instance, isWeak);
        }
        else if (LinkOf(value) is { Origin: { } origin } link)
        {
            encoder.WriteReference(ref writer, link.Id, origin, isWeak);
        }
        else
        {
            encoder.WriteReference(ref writer, LinkOf(value).Instance!, target, isWeak);
        }
    }

    public override TLink? Read(ref MessagePackReader reader, ObjectDecoder decoder)
    {
        if (reader.TryReadNil())
        {
            return null;
        }

        var id = decoder.ReadTarget(ref reader, typeof(TLink), isWeak);
        return Wrap(new Link(id, decoder.Scope));
    }

    protected abstract Link LinkOf(TLink value);

    protected abstract TLink Wrap(Link link);

    private static Type RequireReferable(Type type)
    {
        if (type.IsSealed && !TypeNames.IsPersistent(type))
        {
            throw new MappingFault($"it refers to {TypeNames.Show(type)}, which is not marked [Persistent]");
        }

        return type;
    }
}

internal sealed class RefCodec<T>() : LinkCodec<Ref<T>, T>(isWeak: false)
    where T : class
{
    protected override Link LinkOf(Ref<T> value) => value.Link;

    protected override Ref<T> Wrap(Link link) => new(link);
}

internal sealed class WeakRefCodec<T>() : LinkCodec<WeakRef<T>, T>(isWeak: true)
    where T : class
{
    protected override Link LinkOf(WeakRef<T> value) => value.Link;

    protected override WeakRef<T> Wrap(Link link) => new(link);
}
