using MessagePack;
using OrleansPbr.Mapping;

namespace OrleansPbr.Codecs;

/// <inheritdoc/>
internal abstract class KeptValue<T> : KeptValue
{
    private static Codec<T>? codec;

    protected T Value { get; set; } = default!;

    /// <summary>The structs and records in it, if any of them has stored members that its type lacks.</summary>
    protected List<CopiedValue>? Copies { get; set; }

    private static Codec<T> ValueCodec => codec ??= CodecTable.For<T>();

    public override void Read(ref MessagePackReader reader, ObjectDecoder decoder)
    {
        Value = ValueCodec.Read(ref reader, decoder);
        Copies = decoder.Copies;
    }

    public override void Write(ref MessagePackWriter writer, ObjectEncoder encoder)
    {
        var outerMatcher = encoder.Matcher;
        var outerMember = encoder.Member;
        encoder.Matcher = null;
        if (Copies is not null)
        {
            encoder.Matcher = new CopyMatcher(Copies, typeof(T));
            encoder.Member = null;
        }

        ValueCodec.Write(ref writer, Value, encoder);
        encoder.Matcher?.RequireNoneLost();
        encoder.Matcher = outerMatcher;
        encoder.Member = outerMember;
    }

    /// <summary>Writes it as a part of its holder. Unless it has changed, that gives the bytes that were stored.</summary>
    public void WriteInHolder(ref MessagePackWriter writer, ObjectEncoder encoder)
    {
        if (IsAsStored(encoder.Scope))
        {
            Source.CopyTo(ref writer, encoder);
        }
        else
        {
            Write(ref writer, encoder);
        }
    }

    private bool IsAsStored(ObjectScope? scope)
    {
        if (!IsDecoded)
        {
            return true;
        }

        if (Baseline is null || scope is null || MustBeWritten)
        {
            return false;
        }

        var encoder = new ObjectEncoder(scope);
        encoder.Encode(this);
        return encoder.Matches(Baseline) && (scope.IsReadOnly || !encoder.MetNewObject);
    }
}

/// <inheritdoc cref="ILazyValue"/>
internal sealed class LazyValue<T>(Member member, Cohort cohort) : KeptValue<T>, ILazyValue
{
    public Member Member => member;

    public Cohort Cohort => cohort;

    public override string Place => member.Place;

    public T Get()
    {
        if (!IsDecoded)
        {
            Source.Origin.DecodeNow(this);
        }

        return Value;
    }

    /// <summary>
    /// What stands for a value that is assigned over this one: nothing, unless it must keep unknown members. This one is not changed,
    /// since a copy of the holder may share it.
    /// </summary>
    public LazyValue<T>? ReplacedBy(T value)
    {
        if (!IsDecoded || Copies is null)
        {
            return null;
        }

        return new LazyValue<T>(member, cohort) { Value = value, Copies = Copies, State = DecodeState.Decoded };
    }
}
