namespace OrleansPbr.Benchmarks.Oo7;

// OO7 as plain objects. The two dictionaries stand for the peers' primary keys.
[Persistent, StoredName("oo7.Module")]
internal sealed class DesignModule
{
    public Ref<Document> Manual { get; set; } = null!;

    public Ref<Assembly> Top { get; set; } = null!;

    public PersistentDictionary<int, Ref<CompositePart>> Composites { get; } = new();

    public PersistentDictionary<int, Ref<AtomicPart>> Parts { get; } = new();
}

[Persistent, StoredName("oo7.Document")]
internal sealed class Document
{
    public string Text { get; set; } = "";
}

[Persistent, StoredName("oo7.Assembly")]
internal sealed class Assembly
{
    public int Id { get; set; }

    public string Type { get; set; } = "";

    public int BuildDate { get; set; }

    public Assembly[] Children { get; set; } = [];

    public Ref<CompositePart>[] Composites { get; set; } = [];
}

[Persistent, StoredName("oo7.CompositePart")]
internal sealed class CompositePart
{
    public int Id { get; set; }

    public string Type { get; set; } = "";

    public int BuildDate { get; set; }

    public Ref<Document> Document { get; set; } = null!;

    public Ref<AtomicPart> RootPart { get; set; } = null!;
}

/// <summary>Its connections are plain references, so loading one part loads all of its composite part: good for T1, bad for T6 and Q1.</summary>
[Persistent, StoredName("oo7.AtomicPart")]
internal sealed class AtomicPart
{
    public int Id { get; set; }

    public CompositePart PartOf { get; set; } = null!;

    public string Type { get; set; } = "";

    public int BuildDate { get; set; }

    public int X { get; set; }

    public int Y { get; set; }

    public AtomicPart[] To { get; set; } = [];

    public int[] Lengths { get; set; } = [];

    public string[] Types { get; set; } = [];

    public static AtomicPart[] From(PartRow[] rows, CompositePart composite)
    {
        var parts = Array.ConvertAll(rows, row => new AtomicPart
        {
            Id = row.Id,
            PartOf = composite,
            Type = row.Type,
            BuildDate = row.BuildDate,
            X = row.X,
            Y = row.Y,
            Lengths = row.Lengths,
            Types = row.Types,
        });
        foreach (var (part, row) in parts.Zip(rows))
        {
            part.To = Array.ConvertAll(row.To, id => parts[id - rows[0].Id]);
        }

        return parts;
    }
}
