using System.Buffers;
using System.Buffers.Binary;
using System.Collections.Immutable;
using System.Runtime.InteropServices;
using MessagePack;
using OrleansPbr.Mapping;
using OrleansPbr.Typed;

namespace OrleansPbr.Payloads;

/// <summary>What a reference points at: a stored object, or a new one that may not have its id yet.</summary>
internal readonly record struct Target(ObjectId Id, Entry? New);

/// <summary>A payload with its references.</summary>
internal sealed record Encoded(byte[] Payload, Target[] Strong, Target[] Weak);

/// <summary>Writes one object or value at a time.</summary>
/// <param name="transaction">Takes in the new objects that are met. Without one, the encoder only measures.</param>
internal sealed class ObjectEncoder(Transaction? transaction) : Coding
{
    private readonly ArrayBufferWriter<byte> buffer = new();
    private readonly List<Target> strong = [];
    private readonly List<Target> weak = [];
    private ImmutableArray<ObjectId> stored = [];

    public Transaction? Transaction => transaction;

    /// <summary>For the structs and records in the value that is being written.</summary>
    public Claims? Claims { get; set; }

    public int Length => buffer.WrittenCount;

    public ReadOnlySpan<byte> Payload => buffer.WrittenSpan;

    public ReadOnlySpan<Target> Strong => CollectionsMarshal.AsSpan(strong);

    public ReadOnlySpan<Target> Weak => CollectionsMarshal.AsSpan(weak);

    public bool MetNewObject { get; private set; }

    public void Encode(Loaded subject)
    {
        Restart();
        buffer.ResetWrittenCount();
        strong.Clear();
        weak.Clear();
        (stored, MetNewObject) = (subject.Source.Holder?.References ?? [], false);
        try
        {
            var writer = new MessagePackWriter(buffer);
            Claims = null;
            subject.Write(ref writer, this);
            writer.Flush();
        }
        catch (MappingFault fault)
        {
            throw MappingFault.Explain(fault, Member?.Place ?? subject.Place, "stored");
        }
    }

    public Encoded Result() => new(buffer.WrittenSpan.ToArray(), [.. strong], [.. weak]);

    public bool Matches(Encoded other) =>
        buffer.WrittenSpan.SequenceEqual(other.Payload) && strong.SequenceEqual(other.Strong) && weak.SequenceEqual(other.Weak);

    public bool Matches(StoredObject stored) =>
        buffer.WrittenSpan.SequenceEqual(stored.Payload.Span)
        && AreSame(strong, stored.References)
        && AreSame(weak, stored.WeakReferences);

    public void WriteReference(ref MessagePackWriter writer, object instance, Type declared, bool isWeak = false)
    {
        // Most references still point where they did, and an id is quicker to look up than an instance.
        var entry =
            strong.Count < stored.Length && transaction?.ById[stored[strong.Count]] is { } same && same.Instance == instance
                ? same
                : transaction?.Track(instance);

        // What could not be loaded again must not be stored.
        if (entry is not null && entry.Shape.Type != declared && TypeFinder.Find(entry.Shape.StoredName, declared) != entry.Shape)
        {
            throw new MappingFault($"{entry.Shape.Type} has the same stored name as {declared}");
        }

        Write(ref writer, entry is { IsNew: true } ? new Target(default, entry) : new Target(entry?.Id ?? default, null), isWeak);
    }

    public void WriteReference(ref MessagePackWriter writer, ObjectId id, Transaction origin, bool isWeak)
    {
        if (transaction is not null && origin != transaction)
        {
            throw transaction.Foreign(origin.Owner, Member is null ? "A reference" : $"The reference in {Member.Place}");
        }

        Write(ref writer, new Target(id, null), isWeak);
    }

    private static bool AreSame(List<Target> targets, ImmutableArray<ObjectId> ids)
    {
        var same = targets.Count == ids.Length;
        for (var i = 0; same && i < ids.Length; i++)
        {
            same = targets[i].New is null && targets[i].Id == ids[i];
        }

        return same;
    }

    private void Write(ref MessagePackWriter writer, Target target, bool isWeak)
    {
        var targets = isWeak ? weak : strong;
        writer.WriteExtensionFormatHeader(
            new ExtensionHeader((sbyte)(isWeak ? Extension.WeakReference : Extension.Reference), sizeof(int))
        );
        BinaryPrimitives.WriteInt32LittleEndian(writer.GetSpan(sizeof(int)), targets.Count);
        writer.Advance(sizeof(int));
        targets.Add(target);
        MetNewObject |= !isWeak && target.New is not null;
    }
}
