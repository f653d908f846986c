namespace OrleansPbr.Benchmarks.Oo7;

internal sealed record Size(string Name, int Composites, int Parts, int DocumentBytes, int ManualBytes, int Levels)
{
    public static Size Tiny { get; } = new("tiny", 20, 5, 200, 1000, 3);

    public static Size Small { get; } = new("small", 500, 20, 2000, 100_000, 7);

    public static Size Medium { get; } = new("medium", 500, 200, 20_000, 1_000_000, 7);
}

internal sealed record CompositeDesign(CompositeRow Row, TextRow Document, PartRow[] Parts);

/// <summary>What a traversal or a query saw: how many parts, and the sum of their X.</summary>
internal record struct Tally(long Parts, long SumOfX)
{
    public void Add(int x) => (Parts, SumOfX) = (Parts + 1, SumOfX + x);
}

/// <summary>An OO7 database in memory, from a seed. Each store is built from it and checked against it.</summary>
internal sealed class Design
{
    public const int FanOut = 3;
    public const int TopAssembly = 1;

    private static readonly string[] Words = "the a part of each is to with bolt shaft load gear plate torque within and".Split(
        ' '
    );

    private readonly Size size;
    private readonly Random random = new(7);

    public Design(Size size)
    {
        this.size = size;
        Manual = new TextRow { Id = TextRow.ManualId, Text = Text(size.ManualBytes) };
        Composites = [.. Enumerable.Range(1, size.Composites).Select(NewComposite)];
        AddAssembly(level: 1);
    }

    public TextRow Manual { get; }

    public CompositeDesign[] Composites { get; }

    public List<AssemblyRow> Assemblies { get; } = [];

    public int[] SomeParts(int count) =>
        [.. Composites.SelectMany(composite => composite.Parts).OrderBy(_ => random.Next()).Take(count).Select(part => part.Id)];

    /// <summary>Its parts form a ring, and each has two more connections at random.</summary>
    public CompositeDesign NewComposite(int id)
    {
        var first = id * size.Parts;
        var parts = Enumerable
            .Range(0, size.Parts)
            .Select(i => new PartRow
            {
                Id = first + i,
                CompositeId = id,
                Type = Type(),
                BuildDate = Date(),
                X = random.Next(100_000),
                Y = random.Next(100_000),
                To = [first + ((i + 1) % size.Parts), first + random.Next(size.Parts), first + random.Next(size.Parts)],
                Lengths = [random.Next(100_000), random.Next(100_000), random.Next(100_000)],
                Types = [Type(), Type(), Type()],
            });
        return new CompositeDesign(
            new CompositeRow
            {
                Id = id,
                Type = Type(),
                BuildDate = Date(),
                RootPartId = first,
            },
            new TextRow { Id = id, Text = Text(size.DocumentBytes) },
            [.. parts]
        );
    }

    private int AddAssembly(int level)
    {
        var assembly = new AssemblyRow
        {
            Id = Assemblies.Count + 1,
            Type = Type(),
            BuildDate = Date(),
        };
        Assemblies.Add(assembly);
        var isBase = level == size.Levels;
        assembly.Children = [.. Enumerable.Range(0, isBase ? 0 : FanOut).Select(_ => AddAssembly(level + 1))];
        assembly.Composites = [.. Enumerable.Range(0, isBase ? FanOut : 0).Select(_ => 1 + random.Next(size.Composites))];
        return assembly.Id;
    }

    private string Type() => $"type00{random.Next(10)}";

    private int Date() => random.Next(1000, 2000);

    private string Text(int length) => string.Join(' ', random.GetItems(Words, length / 2))[..length];
}
