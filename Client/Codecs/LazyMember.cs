using System.ComponentModel;
using OrleansPbr.Codecs;

namespace OrleansPbr;

/// <summary>Called by the code that is generated for a partial property. It is not for use in a program's own code.</summary>
[EditorBrowsable(EditorBrowsableState.Never)]
public static class LazyMember
{
    /// <summary>The value that was stored, which is loaded at the first call.</summary>
    public static T Get<T>(object stored) => ((LazyValue<T>)stored).Get();

    /// <summary>What to keep of the stored value once another has been assigned.</summary>
    public static object? Set<T>(object? stored, T value) => ((LazyValue<T>?)stored)?.ReplacedBy(value);
}
