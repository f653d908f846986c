using System.Globalization;
using System.Text.RegularExpressions;

namespace OrleansPbr.Silo.Explorer;

/// <summary>How the pages write numbers and names.</summary>
internal static partial class Shown
{
    private const int Colours = 10;

    public static string Count(long count) => count.ToString("N0", CultureInfo.InvariantCulture);

    public static string Bytes(long bytes) =>
        bytes switch
        {
            < 1 << 10 => $"{bytes} B",
            < 1 << 20 => $"{Number(bytes / 1024.0)} KB",
            < 1 << 30 => $"{Number(bytes / 1024.0 / 1024)} MB",
            _ => $"{Number(bytes / 1024.0 / 1024 / 1024)} GB",
        };

    public static string Number(double number) => number.ToString("0.#", CultureInfo.InvariantCulture);

    public static string Time(DateTimeOffset at) => at.UtcDateTime.ToString("HH:mm:ss", CultureInfo.InvariantCulture);

    public static string Silo(string silo) => silo.Split('@')[0];

    public static string Bunch(long bunch) => bunch.ToString("x", CultureInfo.InvariantCulture);

    /// <summary>A class of the style sheet. A bunch has the same one on every page.</summary>
    public static string Colour(long bunch) => $"b{(((ulong)bunch * 0x9E3779B97F4A7C15) >> 40) % Colours}";

    /// <summary>Without its namespaces.</summary>
    public static string Type(string name) =>
        name.StartsWith("pbr.", StringComparison.Ordinal) ? "pbr." + Type(name[4..]) : Namespace().Replace(name, "");

    public static string Clipped(string text, int most) =>
        text.Length <= most
            ? text
            : string.Concat(text.AsSpan(0, char.IsHighSurrogate(text[most - 2]) ? most - 2 : most - 1), "…");

    [GeneratedRegex(@"\w+[.+](?=\w)")]
    private static partial Regex Namespace();
}
