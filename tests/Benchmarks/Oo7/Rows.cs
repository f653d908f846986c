namespace OrleansPbr.Benchmarks.Oo7;

// OO7 as the peers store it. Connections lie in their part, as arrays, so that neither peer needs a join for them.
public sealed class PartRow
{
    public int Id { get; set; }

    public int CompositeId { get; set; }

    public string Type { get; set; } = "";

    public int BuildDate { get; set; }

    public int X { get; set; }

    public int Y { get; set; }

    public int[] To { get; set; } = [];

    public int[] Lengths { get; set; } = [];

    public string[] Types { get; set; } = [];

    public PartRow Copy() => (PartRow)MemberwiseClone();
}

public sealed class CompositeRow
{
    public int Id { get; set; }

    public string Type { get; set; } = "";

    public int BuildDate { get; set; }

    public int RootPartId { get; set; }
}

/// <summary>A composite part's document, under its id, or the manual.</summary>
public sealed class TextRow
{
    public const int ManualId = 1_000_000;

    public int Id { get; set; }

    public string Text { get; set; } = "";
}

public sealed class AssemblyRow
{
    public int Id { get; set; }

    public string Type { get; set; } = "";

    public int BuildDate { get; set; }

    public int[] Children { get; set; } = [];

    public int[] Composites { get; set; } = [];
}
