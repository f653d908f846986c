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
        if (utf8.Length > LongestBytes || (strings is null && ++decoded < Remembered))
        {
            return Encoding.UTF8.GetString(utf8);
        }

        var hash = 0;
        foreach (var each in utf8)
        {
            hash = (hash * 31) + each;
        }

        ref var recent = ref (strings ??= new string?[Remembered])[hash & (Remembered - 1)];
        return recent is not null && Ascii.Equals(utf8, recent) ? recent : recent = Encoding.UTF8.GetString(utf8);
    }
}
