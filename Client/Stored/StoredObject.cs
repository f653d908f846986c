using System.Collections.Immutable;
using OrleansPbr.Errors;
using OrleansPbr.Objects;
using OrleansPbr.Stored;

namespace OrleansPbr;

/// <summary>An object as the store sees it. It never changes; write another under the same id.</summary>
[Newtonsoft.Json.JsonConverter(typeof(StoredObjectNewtonsoftConverter))]
public sealed class StoredObject
{
    // The weak references, then the payload. Silos see both as the payload, which is why weak references keep nothing alive.
    private readonly byte[] framed;

    /// <summary>Copies its arguments.</summary>
    /// <exception cref="LimitExceededException">The object is larger than the <see cref="StoreLimits"/> allow.</exception>
    public StoredObject(
        string typeName,
        ReadOnlySpan<byte> payload,
        ReadOnlySpan<ObjectId> references = default,
        ReadOnlySpan<ObjectId> weakReferences = default
    )
    {
        Names.Check(typeName, "type name");
        Require(payload.Length, StoreLimits.PayloadBytes, "payload bytes", nameof(StoreLimits.PayloadBytes));
        Require(references.Length, StoreLimits.ReferencesPerObject, "references", nameof(StoreLimits.ReferencesPerObject));
        Require(
            weakReferences.Length,
            StoreLimits.ReferencesPerObject,
            "weak references",
            nameof(StoreLimits.ReferencesPerObject)
        );
        ReadOnlySpan<byte> frame = [0];
        if (!weakReferences.IsEmpty)
        {
            var ids = new ByteWriter();
            ids.WriteIds(weakReferences, default);
            frame = ids.Written;
        }

        framed = [.. frame, .. payload];
        TypeName = typeName;
        Payload = framed.AsMemory(frame.Length);
        References = [.. references];
        WeakReferences = [.. weakReferences];

        void Require(int count, int limit, string what, string name)
        {
            if (count > limit)
            {
                throw Refusal
                    .Limit($"An object of type {typeName} has {count:N0} {what}, and StoreLimits.{name} is {limit:N0}.")
                    .ToException();
            }
        }
    }

    private StoredObject(ObjectBlockReader block)
    {
        framed = block.Payload.ToArray();
        TypeName = block.TypeName!;
        References = [.. block.References];
        WeakReferences = [];
        if (block.Id.Bunch == RootEntry.Bunch)
        {
            Payload = framed;
        }
        else if (framed is [0, ..])
        {
            Payload = framed.AsMemory(1);
        }
        else
        {
            (Payload, WeakReferences) = Unframe(block.Id, framed);
        }
    }

    private StoredObject(byte[] rootName, ImmutableArray<ObjectId> target)
    {
        framed = rootName;
        TypeName = RootEntry.TypeName;
        Payload = rootName;
        References = target;
        WeakReferences = [];
    }

    /// <summary>Tells readers how to read the payload.</summary>
    public string TypeName { get; }

    /// <summary>Bytes that the store never looks into.</summary>
    public ReadOnlyMemory<byte> Payload { get; }

    /// <summary>The objects that this one keeps alive, in order. The same one may appear more than once.</summary>
    public ImmutableArray<ObjectId> References { get; }

    /// <summary>Objects that this one names without keeping them alive.</summary>
    public ImmutableArray<ObjectId> WeakReferences { get; }

    internal long MemoryBytes => 120L + framed.Length + (16L * (References.Length + WeakReferences.Length));

    /// <summary>No commit sends less for it.</summary>
    internal long LeastBytes => 5L + framed.Length + (2L * References.Length);

    internal static StoredObject Read(ObjectBlockReader block) => new(block);

    internal static StoredObject Root(byte[] name, ObjectId? target) =>
        new(name, target is { } id ? [id] : ImmutableArray<ObjectId>.Empty);

    internal void WriteTo(ObjectBlockWriter block, long slot, bool isNew) =>
        block.Write(slot, isNew ? ObjectBlockWriter.Created : ObjectBlockWriter.Updated, TypeName, framed, References.AsSpan());

    private static (ReadOnlyMemory<byte> Payload, ImmutableArray<ObjectId> Weak) Unframe(ObjectId id, byte[] framed)
    {
        var frame = new ByteReader(framed);
        var weak = new List<ObjectId>();
        try
        {
            frame.ReadIds(weak, default);
            return (frame.Remaining, [.. weak]);
        }
        catch (InvalidDataException error)
        {
            throw new StoreDamagedException(
                $"Object {id} in bunch {id.Bunch:x} was not written by a client of this store. {error.Message}"
            );
        }
    }
}
