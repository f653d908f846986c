namespace OrleansPbr.Tests.Architecture;

internal static class Offences
{
    /// <summary>Lists them all, which <see cref="Assert.Empty(System.Collections.IEnumerable)"/> does not.</summary>
    public static void AssertNone(IEnumerable<string> offences)
    {
        var lines = offences.ToList();
        Assert.True(lines.Count == 0, $"\n{string.Join('\n', lines)}");
    }
}
