using System.Text;

namespace OrleansPbr.Payloads;

/// <summary>Lets the objects of a large load share the short strings that they repeat, such as kinds and states.</summary>
internal sealed class RecentStrings
{
    private const int LongestBytes = 24;
    private const int Remembered = 256;

    private string?[]? strings;
    private int decoded;

    public string Decode(ReadOnlySpan<byte> utf8)
    {
        if (utf8.Length > LongestBytes)
        {
            return Encoding.UTF8.GetString(utf8);
        }

        // A small load does not pay for the table.
        if (decoded < Remembered)
        {
            decoded++;
            return Encoding.UTF8.GetString(utf8);
        }

        var hash = 0;
        foreach (var each in utf8)
        {
            hash = (hash * 31) + each;
        }

        strings ??= new string?[Remembered];
        ref var recent = ref strings[hash & (Remembered - 1)];
        if (recent is null || !Ascii.Equals(utf8, recent))
        {
            recent = Encoding.UTF8.GetString(utf8);
        }

        return recent;
    }
}
