using MessagePack;

namespace OrleansPbr.Mapping;

/// <summary>Something that is decoded as a whole: an object, or a value in a persistent collection.</summary>
internal abstract class Loaded
{
    /// <summary>Its stored bytes; the default if it is new.</summary>
    public Fragment Source { get; set; }

    /// <summary>How it encoded right after its load, if that differs from its stored bytes because its class has evolved.</summary>
    public Encoded? Baseline { get; set; }

    /// <summary>Whether it counts as changed, since a default that it got would be another at the next load.</summary>
    public bool MustBeWritten { get; set; }

    /// <summary>What to call it in a message.</summary>
    public abstract string Place { get; }

    public abstract void Read(ref MessagePackReader reader, ObjectDecoder decoder);

    public abstract void Write(ref MessagePackWriter writer, ObjectEncoder encoder);
}

/// <summary>An instance that belongs to a transaction.</summary>
internal sealed class Entry(object instance, Shape shape, bool isNew) : Loaded
{
    public object Instance => instance;

    public Shape Shape => shape;

    public bool IsNew => isNew;

    /// <summary>The default until a new object has been placed.</summary>
    public ObjectId Id { get; set; }

    /// <summary>Whether its load failed.</summary>
    public bool IsAbandoned { get; set; }

    public bool WantsNewBunch { get; set; }

    /// <summary>The last search for changes that reached it.</summary>
    public int ReachedIn { get; set; }

    public override string Place => TypeNames.Show(shape.Type);

    public override void Read(ref MessagePackReader reader, ObjectDecoder decoder) =>
        shape.ReadObject(ref reader, instance, decoder);

    public override void Write(ref MessagePackWriter writer, ObjectEncoder encoder) =>
        shape.WriteObject(ref writer, instance, encoder);
}
