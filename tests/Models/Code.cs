namespace OrleansPbr.Models;

/// <summary>A piece of C#, as the older and the newer program have it.</summary>
internal readonly record struct Code(string Older, string Newer)
{
    public static implicit operator Code(string same) => new(same, same);

    public static Code operator +(Code left, Code right) => new(left.Older + right.Older, left.Newer + right.Newer);

    public static Code Join(string separator, IEnumerable<Code> parts)
    {
        var all = parts.ToList();
        return new Code(Joined(all.Select(part => part.Older)), Joined(all.Select(part => part.Newer)));

        string Joined(IEnumerable<string> texts) => string.Join(separator, texts.Where(text => text.Length > 0));
    }
}

/// <summary>The type of a member, and a source of random expressions of it.</summary>
/// <param name="Name">The type.</param>
/// <param name="Value">Gives a value, which in the newer program is what the older one's should convert to.</param>
internal sealed record Kind(Code Name, Func<Code> Value)
{
    /// <summary>A value that is typed wherever it stands.</summary>
    public Code Typed() => "((" + Name + ")(" + Value() + "))";
}
