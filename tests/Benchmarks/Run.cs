using System.Diagnostics;
using OrleansPbr.Benchmarks.Results;

namespace OrleansPbr.Benchmarks;

internal enum Side
{
    /// <summary>The typed client, over TCP to one pbr-silo process.</summary>
    OrleansPbr,
    CoHosted,
    Embedded,
    TwoSilos,
    ThreeSilos,
    EfCore,
    Marten,
    Sql,
}

/// <summary>One run of the program: its size, and the figures so far.</summary>
internal sealed class Run(bool isTiny, Side[] sides)
{
    public bool IsTiny => isTiny;

    public string? ChinookFile { get; init; }

    public int Repeats => isTiny ? 1 : 5;

    public List<Figure> Figures { get; } = [];

    public static void Check<T>(string what, T expected, T actual)
    {
        if (!EqualityComparer<T>.Default.Equals(expected, actual))
        {
            throw new InvalidOperationException($"Wrong result: {what} is {actual}, and should be {expected}.");
        }
    }

    /// <summary>Milliseconds, from a clean heap, so that no run pays for the garbage of another.</summary>
    public static async Task<double> TimeAsync(Func<Task> work)
    {
        GC.Collect();
        GC.WaitForPendingFinalizers();
        var started = Stopwatch.GetTimestamp();
        await work();
        return Stopwatch.GetElapsedTime(started).TotalMilliseconds;
    }

    public IEnumerable<Side> Among(params Side[] possible) => possible.Where(sides.Contains);

    /// <summary>The stores that are compared take turns, so that a machine whose speed drifts favours none. The others run alone.</summary>
    public IEnumerable<Side[]> Heats(params Side[] others) =>
        Among(others).Select(side => (Side[])[side]).Prepend([.. Among(Side.OrleansPbr, Side.EfCore, Side.Marten)]);

    /// <summary>Lets a store finish its upkeep before another has its turn.</summary>
    public Task SettleAsync() => Task.Delay(isTiny ? 0 : 1500);

    public void Add(string work, Side side, string unit, double sample)
    {
        if (Figures.Find(figure => (figure.Work, figure.Side) == (work, side)) is not { } figure)
        {
            Figures.Add(figure = new Figure(work, side, unit, []));
        }

        figure.Samples.Add(sample);
        Console.Error.WriteLine($"{work}, {side}: {Figure.Show(sample)} {unit}");
    }
}
