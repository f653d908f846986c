using MessagePack;
using OrleansPbr.Payloads;

namespace OrleansPbr.Mapping;

/// <summary>Reads one object or value at a time.</summary>
internal sealed class ObjectDecoder(IReferenceResolver resolver) : Coding
{
    private Fragment source;
    private object? instance;
    private Dictionary<object, object?>? constructed;

    public ObjectScope Scope => source.Origin;

    /// <summary>Whether writing the value again would give other bytes, though nothing was changed.</summary>
    public bool HasEvolved { get; set; }

    /// <summary>Whether a type has learned that it should have done more before it read its members.</summary>
    public bool MustReadAgain { get; set; }

    /// <summary>The objects that have been prepared for their members, each with what its type wants to keep of that.</summary>
    public Dictionary<object, object?> Constructed => constructed ??= new(ReferenceEqualityComparer.Instance);

    /// <summary>Whether a plain reference was left null, since its target has not been fetched yet.</summary>
    public bool HasStalled { get; private set; }

    public RecentStrings Strings => field ??= new RecentStrings();

    /// <summary>The structs and records in the value that is being read, with what is not known of them.</summary>
    public List<CopiedValue>? Copies { get; set; }

    /// <summary>Whether all structs and records are listed, which is needed only once one of them has an unknown member.</summary>
    public bool ListsCopies { get; private set; }

    /// <summary>Counts plain references and lazy members, so that a set can tell whether its items hold any.</summary>
    public int Resolved { get; private set; }

    /// <summary>Counts the plain references that were left null, since their targets were lost with a damaged bunch.</summary>
    public int Lost { get; private set; }

    /// <summary>Whether a member that was not stored got a default that would be another at the next load, such as a new Guid.</summary>
    public bool HasFleetingDefault { get; set; }

    /// <summary>The collections that must wait until all loaded objects have their members.</summary>
    public List<KeyedFill> Fills { get; } = [];

    /// <summary>What is left to do after that, for inner values first.</summary>
    public List<Action> Completions { get; } = [];

    /// <summary>Whether the end of the load has anything to do for the subject.</summary>
    public bool LeavesWork => HasEvolved || Fills.Count > 0 || Completions.Count > 0;

    /// <summary>The reader must be over the fragment's bytes.</summary>
    public static ObjectId ReadTarget(ref MessagePackReader reader, in Fragment fragment, Type wanted, out bool isWeak)
    {
        if (!PayloadReading.IsReference(fragment.Bytes.Span[(int)reader.Consumed..], out var index, out isWeak))
        {
            throw MappingFault.Mismatch(ref reader, wanted);
        }

        reader.Skip();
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
        do
        {
            DecodeOnce(subject);
        } while (MustReadAgain);

        if (ListsCopies && !HasStalled)
        {
            // For those that came before the first unknown member.
            DecodeOnce(subject);
        }
    }

    /// <summary>Another reader of the subject, which is not fit for references.</summary>
    public MessagePackReader ReaderAt(long offset) => new(source.Bytes[(int)offset..]);

    /// <summary>Whether this is the object that is being read, and no value inside it.</summary>
    public bool IsReading(object? candidate) => candidate == instance;

    public void ListCopy(object value, UnknownMembers unknown)
    {
        ListsCopies = true;
        Copies ??= [];
        Copies.Add(new CopiedValue(Member, value, unknown));
    }

    /// <summary>For a lazy member that is being read.</summary>
    public Cohort JoinCohort()
    {
        Resolved++;
        return resolver.Cohort;
    }

    /// <summary>Passes over one value, and gives the bytes from the start up to its end.</summary>
    public Fragment KeepUndecoded(ref MessagePackReader reader, long start)
    {
        PayloadReading.Skip(ref reader);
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
        Fills.Clear();
        Completions.Clear();
        HasFleetingDefault = false;
        source = subject.Source;
        instance = (subject as Entry)?.Instance;
        HasEvolved = false;
        HasStalled = false;
        MustReadAgain = false;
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
