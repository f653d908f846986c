using System.Buffers.Binary;
using MessagePack;
using OrleansPbr.Payloads;

namespace OrleansPbr.Mapping;

/// <summary>Reads one object or value at a time.</summary>
internal sealed class ObjectDecoder(IReferenceResolver resolver) : Coding
{
    private Fragment source;

    public ObjectScope Scope => source.Origin;

    /// <summary>Whether writing the value again would give other bytes, though nothing was changed.</summary>
    public bool HasEvolved { get; set; }

    /// <summary>Whether a plain reference was left null, since its target has not been fetched yet.</summary>
    public bool HasStalled { get; private set; }

    public RecentStrings Strings { get; } = new();

    /// <summary>The structs and records in the value that is being read, with what is not known of them.</summary>
    public List<CopiedValue>? Copies { get; set; }

    /// <summary>Whether all structs and records are listed, which is needed only once one of them has an unknown member.</summary>
    public bool ListsCopies { get; private set; }

    /// <summary>Counts plain references, so that a set can tell whether its items hold any.</summary>
    public int Resolved { get; private set; }

    /// <summary>Counts the plain references that were left null, since their targets were lost with a damaged bunch.</summary>
    public int Lost { get; private set; }

    /// <summary>What must wait until all loaded objects have their members: an item's hash may depend on them.</summary>
    public List<Action> Deferred { get; } = [];

    /// <summary>The reader must be over the fragment's bytes.</summary>
    public static ObjectId ReadTarget(ref MessagePackReader reader, in Fragment fragment, Type wanted, out bool isWeak)
    {
        // Straight from the bytes, since the reader takes several times as long over an extension.
        var bytes = fragment.Bytes.Span[(int)reader.Consumed..];
        if (bytes is not [MessagePackCode.FixExt4, (byte)Extension.Reference or (byte)Extension.WeakReference, _, _, _, _, ..])
        {
            throw MappingFault.Mismatch(ref reader, wanted);
        }

        reader.Skip();
        var index = BinaryPrimitives.ReadInt32LittleEndian(bytes[2..]);
        isWeak = bytes[1] == (byte)Extension.WeakReference;
        var targets = isWeak ? fragment.Holder.WeakReferences : fragment.Holder.References;
        if ((uint)index >= targets.Length)
        {
            throw new MappingFault("it names a reference that the object does not have");
        }

        return targets[index];
    }

    public void Decode(Loaded subject)
    {
        ListsCopies = false;
        DecodeOnce(subject);
        if (ListsCopies && !HasStalled)
        {
            // For those that came before the first unknown member.
            DecodeOnce(subject);
        }
    }

    public void ListCopy(object value, UnknownMembers unknown)
    {
        ListsCopies = true;
        Copies ??= [];
        Copies.Add(new CopiedValue(Member, value, unknown));
    }

    /// <summary>Passes over one value, and gives the bytes from the start up to its end.</summary>
    public Fragment KeepUndecoded(ref MessagePackReader reader, long start)
    {
        // The reader's own Skip lets a negative count through, and what is kept must be fit to be written again.
        for (long left = 1; left > 0; left--)
        {
            switch (reader.NextMessagePackType)
            {
                case MessagePackType.Array:
                    left += reader.ReadArrayHeader();
                    break;
                case MessagePackType.Map:
                    left += 2L * reader.ReadMapHeader();
                    break;
                default:
                    reader.Skip();
                    break;
            }
        }

        return source with { Bytes = source.Bytes[(int)start..(int)reader.Consumed] };
    }

    public ObjectId ReadTarget(ref MessagePackReader reader, Type wanted, bool allowWeak)
    {
        var id = ReadTarget(ref reader, source, wanted, out var isWeak);
        if (isWeak && !allowWeak)
        {
            throw new MappingFault("the stored reference is weak, so its target may be gone");
        }

        HasEvolved |= allowWeak && !isWeak;
        return id;
    }

    public object? ReadPlainReference(ref MessagePackReader reader, Type declared)
    {
        var id = ReadTarget(ref reader, declared, allowWeak: false);
        var instance = resolver.TryResolve(id, declared, out var isLost);
        Resolved++;
        if (isLost)
        {
            HasEvolved = true;
            Lost++;
        }
        else if (instance is null)
        {
            HasStalled = true;
        }

        return instance;
    }

    private void DecodeOnce(Loaded subject)
    {
        Restart();
        Deferred.Clear();
        source = subject.Source;
        HasEvolved = false;
        HasStalled = false;
        Copies = null;
        try
        {
            var reader = new MessagePackReader(source.Bytes);
            subject.Read(ref reader, this);
            if (!reader.End)
            {
                throw new MappingFault("there are stored bytes after its end");
            }
        }
        catch (Exception error) when (MappingFault.Covers(error))
        {
            throw MappingFault.Explain(error, Member?.Place ?? subject.Place, "loaded");
        }
    }
}
