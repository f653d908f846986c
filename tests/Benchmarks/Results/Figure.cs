using System.Globalization;

namespace OrleansPbr.Benchmarks.Results;

/// <summary>The samples of one piece of work on one store.</summary>
internal sealed record Figure(string Work, Side Side, string Unit, List<double> Samples)
{
    public const string Milliseconds = "ms";
    public const string PerSecond = "/s";

    public double Median => Percentile(Samples, 0.5);

    public double Lowest => Samples.Min();

    public double Highest => Samples.Max();

    /// <summary>By the nearest rank.</summary>
    public static double Percentile(IReadOnlyCollection<double> samples, double share) =>
        samples.Order().ElementAt((int)Math.Ceiling(samples.Count * share) - 1);

    public static string Show(double value) =>
        value.ToString(
            value >= 100 ? "N0"
                : value >= 10 ? "0.#"
                : value >= 1 ? "0.0#"
                : "0.###",
            CultureInfo.InvariantCulture
        );

    /// <summary>How many times faster than another it is.</summary>
    public double Against(Figure other) => Unit == PerSecond ? Median / other.Median : other.Median / Median;

    public override string ToString() => Samples.Count == 1 ? Show(Median) : $"{Show(Median)} ({Show(Lowest)}–{Show(Highest)})";
}
