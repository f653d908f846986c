using Newtonsoft.Json;

namespace OrleansPbr;

// The attributes are for Orleans' default serializer of grain state, which would read every figure back as 0.

/// <summary>What one full collection freed. It leaves out what silos freed unasked, and the last pass of a silo that died.</summary>
public sealed class CollectionResult
{
    private readonly Inspection.Freed freed;

    internal CollectionResult(Inspection.Freed freed) => this.freed = freed;

    [JsonConstructor]
    internal CollectionResult(long freedByBunch, long freedByGroup, long freedBySummarizer)
        : this(new Inspection.Freed(freedByBunch, freedByGroup, freedBySummarizer)) { }

    /// <summary>All objects that it freed.</summary>
    public long Freed => freed.Bunch + freed.Group + freed.Summarizer;

    /// <summary>Those freed by the sweep of one bunch, or by reference listing.</summary>
    public long FreedByBunch => freed.Bunch;

    /// <summary>Those found by a detection that stayed on one silo.</summary>
    public long FreedByGroup => freed.Group;

    /// <summary>Those found by a detection across silos.</summary>
    public long FreedBySummarizer => freed.Summarizer;

    /// <summary>One line for each damaged bunch that the silos have met. Garbage that depends on one stays.</summary>
    [JsonProperty(TypeNameHandling = TypeNameHandling.None)]
    public IReadOnlyList<string> Damage { get; internal init; } = [];
}

/// <summary>What a store holds at one snapshot, garbage included.</summary>
public sealed class StoreStatistics
{
    internal StoreStatistics() { }

    /// <summary>The objects. Roots are not objects.</summary>
    [JsonProperty]
    public long Objects { get; internal init; }

    /// <summary>The references that objects hold, weak ones left out.</summary>
    [JsonProperty]
    public long References { get; internal init; }

    /// <summary>The bunches that hold an object.</summary>
    [JsonProperty]
    public long Bunches { get; internal init; }

    /// <summary>One for each object that a bunch, or the roots, refer to in another bunch.</summary>
    [JsonProperty]
    public long Stubs { get; internal init; }

    /// <summary>The other ends of the stubs.</summary>
    [JsonProperty]
    public long Scions { get; internal init; }

    /// <summary>The named roots.</summary>
    [JsonProperty]
    public long Roots { get; internal init; }

    /// <summary>The bytes of all checkpoints and journal records, without the database's overhead.</summary>
    [JsonProperty]
    public long StoredBytes { get; internal init; }

    /// <summary>The part of <see cref="StoredBytes"/> that is in the journal.</summary>
    [JsonProperty]
    public long JournalBytes { get; internal init; }

    /// <summary>The active silos.</summary>
    [JsonProperty(TypeNameHandling = TypeNameHandling.None)]
    public IReadOnlyList<SiloStatistics> Silos { get; internal init; } = [];

    /// <summary>One line for each bunch that cannot be read. Of those, only the stored bytes are counted.</summary>
    [JsonProperty(TypeNameHandling = TypeNameHandling.None)]
    public IReadOnlyList<string> Damage { get; internal init; } = [];
}

/// <summary>One silo's share of a store.</summary>
public sealed class SiloStatistics
{
    [JsonConstructor]
    internal SiloStatistics(string address, long bunches)
    {
        Address = address;
        Bunches = bunches;
    }

    /// <summary>Where other silos reach it.</summary>
    public string Address { get; }

    /// <summary>The bunches that it serves, in memory or not.</summary>
    public long Bunches { get; }
}

/// <summary>What a trace of one snapshot found.</summary>
public sealed class VerificationReport
{
    internal VerificationReport() { }

    /// <summary>Whether nothing is dangling, unmatched or corrupt. Unreachable objects are only garbage.</summary>
    public bool IsClean => Dangling == 0 && Unmatched == 0 && Corrupt == 0;

    /// <summary>The objects that could be read.</summary>
    public long Objects => Reachable + Unreachable;

    /// <summary>Those that a root, or a corrupt bunch, reaches.</summary>
    [JsonProperty]
    public long Reachable { get; internal set; }

    /// <summary>Those that wait to be collected.</summary>
    [JsonProperty]
    public long Unreachable { get; internal set; }

    /// <summary>References to objects that do not exist.</summary>
    [JsonProperty]
    public long Dangling { get; internal set; }

    /// <summary>References that lack their stub, stubs that lack their scion, and scions that lack their stub.</summary>
    [JsonProperty]
    public long Unmatched { get; internal set; }

    /// <summary>Bunches whose stored bytes are damaged.</summary>
    [JsonProperty]
    public long Corrupt { get; internal set; }

    /// <summary>One line for each of the first thousand faults, which names its holder.</summary>
    [JsonProperty(TypeNameHandling = TypeNameHandling.None)]
    public IReadOnlyList<string> Problems { get; internal init; } = [];
}
