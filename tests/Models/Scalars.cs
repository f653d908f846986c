using System.Globalization;

namespace OrleansPbr.Models;

/// <summary>Values without parts, and the changes of their types that the manual allows.</summary>
internal sealed class Scalars(Random random)
{
    private static readonly string[] Doubles = ["double.NaN", "-0.0", "double.PositiveInfinity", "double.Epsilon", "0.1", "1e300"];
    private static readonly string[] Texts = ["null", "\"\"", "\"a\\0b\"", "\"\\uD800\"", "\"é😀\"", "new string('x', 70000)", "\"plain\""];
    private static readonly string[] Boxed = ["null", "1", "1L", "1.5m", "\"text\"", "DayOfWeek.Friday", "new List<object> { 'c', 2f }"];

    public Kind Any() =>
        random.Next(20) switch
        {
            0 or 1 => Widened("int", () => $"{random.Next(int.MinValue, int.MaxValue)}", "long", "double", "decimal", "int?", "BigInteger"),
            2 => Widened("short", () => $"(short){random.Next(30000)}", "int", "float", "long?"),
            3 => Widened("float", () => $"{random.NextSingle().ToString("R", CultureInfo.InvariantCulture)}f", "double", "float?"),
            4 => Widened("long", () => $"{random.Next(100)}L", "int", "ulong", "sbyte"),
            5 => Widened("ulong", () => $"{ulong.MaxValue - (ulong)random.Next(9)}UL", "Int128", "decimal"),
            6 => Widened("DateTime", () => $"new DateTime({Ticks()}, DateTimeKind.Utc)", "DateTimeOffset", "DateTime?"),
            7 => Same("double", () => random.Pick(Doubles)),
            8 or 9 => Same("string", () => random.Pick(Texts)),
            10 => Same("decimal?", () => random.Pick("null", "1.00m", "-0.5m", "decimal.MaxValue")),
            11 => Same("bool", () => random.Pick("true", "false")),
            12 => Same("char", () => $"(char){random.Next(65536)}"),
            13 => Same("DateTimeOffset", () => $"new DateTimeOffset({Ticks()}, TimeSpan.FromMinutes({random.Next(-600, 600)}))"),
            14 => Same("TimeSpan", () => $"new TimeSpan({random.NextInt64(long.MinValue, long.MaxValue)})"),
            15 => Same("byte[]", () => random.Pick("null", "new byte[0]", "new byte[] { 0, 255 }")),
            16 => Same("object", () => random.Pick(Boxed)),
            17 => Same("IPAddress", () => $"IPAddress.Parse(\"{random.Pick("10.0.0.1", "::1")}\")"),
            18 => Same("Vector2", () => $"new Vector2({random.Next(9)}, -0.5f)"),
            _ => Key(),
        };

    /// <summary>No two of its values are equal.</summary>
    public Kind Key()
    {
        var next = random.Next(-50, 50);
        return random.Next(5) switch
        {
            0 => Widened("int", () => $"{next += 7}", "long"),
            1 => Same("string", () => $"\"key{next++}\""),
            2 => Same("Guid", () => $"new Guid({next++}, 0, 0, new byte[8])"),
            3 => Same("DateOnly", () => $"DateOnly.FromDayNumber({700_000 + next++})"),
            _ => Same("(string, int)", () => $"(\"part\", {next++})"),
        };
    }

    private static Kind Same(string type, Func<string> value) => new(type, () => value());

    private Kind Widened(string type, Func<string> value, params string[] others) =>
        new(new Code(type, random.Next(2) == 0 ? type : random.Pick(others)), () => value());

    private long Ticks() => random.NextInt64(TimeSpan.TicksPerDay, DateTime.MaxValue.Ticks - TimeSpan.TicksPerDay);
}

internal static class Picking
{
    public static T Pick<T>(this Random random, params IReadOnlyList<T> choices) => choices[random.Next(choices.Count)];
}
