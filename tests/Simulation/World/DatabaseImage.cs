using OrleansPbr.Storage;
using OrleansPbr.Transactions;

namespace OrleansPbr.Tests.World;

/// <summary>All that a <see cref="MemoryDatabase"/> has committed. A copy is what a replica or a machine's image would hold.</summary>
internal sealed record DatabaseImage
{
    public SortedDictionary<long, BunchRow> Bunches { get; private init; } = [];

    public Dictionary<(long Bunch, long Timestamp), byte[]> Checkpoints { get; private init; } = [];

    public Dictionary<Guid, Landmark> Commits { get; private init; } = [];

    public Dictionary<Guid, long> Bars { get; private init; } = [];

    public HashSet<Landmark> Landmarks { get; private init; } = [];

    public Dictionary<string, (Hold Hold, long NotedAt)> Notes { get; private init; } = [];

    /// <summary>0 until a silo joins.</summary>
    public long Incarnation { get; set; }

    public Landmark Newest { get; set; }

    public long Drawn { get; set; }

    public long Leases { get; set; }

    public long Takeovers { get; set; }

    public long DroppedFloor { get; set; }

    public long Forgotten { get; set; }

    public DatabaseImage Copy() =>
        this with
        {
            Bunches = new(Bunches.ToDictionary(row => row.Key, row => row.Value.Copy())),
            Checkpoints = new(Checkpoints),
            Commits = new(Commits),
            Bars = new(Bars),
            Landmarks = [.. Landmarks],
            Notes = new(Notes),
        };

    public void Add(Landmark landmark)
    {
        Landmarks.Add(landmark);
        Newest = Landmark.Later(Newest, landmark);
    }

    public bool Has(Landmark landmark) => landmark.Timestamp == 0 || Landmarks.Contains(landmark);

    public BunchRow? RowOf(BunchEpoch held) => Bunches.TryGetValue(held.Bunch, out var row) && row.Epoch == held.Epoch ? row : null;
}

internal sealed record BunchRow
{
    public long Epoch { get; set; }

    public bool Released { get; set; }

    public long? Checkpoint { get; set; }

    public long Floor { get; set; }

    public SortedDictionary<long, byte[]> Records { get; private init; } = [];

    public List<(Marks Kind, long Timestamp)> Marks { get; private init; } = [];

    public BunchRow Copy() => this with { Records = new(Records), Marks = [.. Marks] };

    public BunchJournal Log() =>
        new(
            Checkpoint,
            Floor,
            Marks.Where(mark => mark.Kind == OrleansPbr.Storage.Marks.Suspect).Min(mark => (long?)mark.Timestamp),
            [.. Records.Select(record => new JournalEntry(record.Key, record.Value))]
        );
}
