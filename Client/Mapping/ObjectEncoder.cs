using System.Buffers;
using System.Buffers.Binary;
using System.Collections.Immutable;
using System.Runtime.InteropServices;
using MessagePack;
using OrleansPbr.Payloads;

namespace OrleansPbr.Mapping;

/// <summary>What a reference points at: a stored object, or a new one that may not have its id yet.</summary>
internal readonly record struct Target(ObjectId Id, Entry? New);

/// <summary>A payload with its references.</summary>
internal sealed record Encoded(byte[] Payload, Target[] Strong, Target[] Weak);

/// <summary>Writes one object or value at a time.</summary>
/// <param name="scope">Takes in the new objects that are met. Without one, the encoder only measures.</param>
internal sealed class ObjectEncoder(ObjectScope? scope) : Coding
{
    private readonly ArrayBufferWriter<byte> buffer = new();
    private readonly List<Target> strong = [];
    private readonly List<Target> weak = [];
    private ImmutableArray<ObjectId> stored = [];

    public ObjectScope? Scope => scope;

    /// <summary>For the structs and records in the value that is being written.</summary>
    public CopyMatcher? Matcher { get; set; }

    public int Length => buffer.WrittenCount;

    public ReadOnlySpan<byte> Payload => buffer.WrittenSpan;

    public ReadOnlySpan<Target> Strong => CollectionsMarshal.AsSpan(strong);

    public ReadOnlySpan<Target> Weak => CollectionsMarshal.AsSpan(weak);

    /// <summary>If set, an encoder without a scope lists the instances and the ids that the references lead to.</summary>
    public List<object>? Referents { get; init; }

    /// <summary>If set, it gets each instance that is written as a value.</summary>
    public List<(object Value, Member? Site)>? Values { get; set; }

    /// <summary>Counts what <see cref="ObjectDecoder.Resolved"/> will count.</summary>
    public int Resolvable { get; set; }

    /// <summary>What a converter has just given. A load hands that to the converter at once, so it cannot be filled later.</summary>
    public object? CopiedOnLoad { get; set; }

    /// <summary>Whether that holds for every collection in the value that is being written.</summary>
    public bool IsAllCopiedOnLoad { get; set; }

    public bool MetNewObject { get; private set; }

    public void Encode(Loaded subject)
    {
        Restart();
        buffer.ResetWrittenCount();
        strong.Clear();
        weak.Clear();
        Referents?.Clear();
        stored = subject.Source.Holder?.References ?? [];
        MetNewObject = false;
        IsAllCopiedOnLoad = false;
        Matcher = null;
        try
        {
            var writer = new MessagePackWriter(buffer);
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
        if (scope is null)
        {
            Referents?.Add(instance);
            Write(ref writer, default, isWeak);
            return;
        }

        var entry = FindUnchanged(instance) ?? scope.Track(instance);
        if (entry.Shape.Type != declared)
        {
            scope.RequireLoadableAs(entry, declared);
        }

        Write(ref writer, entry.IsNew ? new Target(default, entry) : new Target(entry.Id, null), isWeak);
    }

    public void WriteReference(ref MessagePackWriter writer, ObjectId id, ObjectScope origin, bool isWeak)
    {
        if (scope is not null && origin != scope)
        {
            throw scope.Owner.RefuseForeign(origin.Owner, Member is null ? "A reference" : $"The reference in {Member.Place}");
        }

        Referents?.Add(id);
        Write(ref writer, new Target(id, null), isWeak);
    }

    private static bool AreSame(List<Target> targets, ImmutableArray<ObjectId> ids)
    {
        if (targets.Count != ids.Length)
        {
            return false;
        }

        for (var i = 0; i < ids.Length; i++)
        {
            if (targets[i].New is not null || targets[i].Id != ids[i])
            {
                return false;
            }
        }

        return true;
    }

    // Most references still point where they did, and an id is quicker to look up than an instance.
    private Entry? FindUnchanged(object instance)
    {
        if (strong.Count >= stored.Length)
        {
            return null;
        }

        var before = scope!.EntryOf(stored[strong.Count]);
        return before?.Instance == instance ? before : null;
    }

    private void Write(ref MessagePackWriter writer, Target target, bool isWeak)
    {
        var targets = isWeak ? weak : strong;
        var kind = isWeak ? Extension.WeakReference : Extension.Reference;
        writer.WriteExtensionFormatHeader(new ExtensionHeader((sbyte)kind, sizeof(int)));
        BinaryPrimitives.WriteInt32LittleEndian(writer.GetSpan(sizeof(int)), targets.Count);
        writer.Advance(sizeof(int));
        targets.Add(target);
        MetNewObject |= !isWeak && target.New is not null;
    }
}
