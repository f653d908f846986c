using OrleansPbr.Commits;

namespace OrleansPbr.Summarizer;

internal enum NoteKind : byte
{
    /// <summary>To the target's bunch: its suspects are candidates.</summary>
    Suspect,

    /// <summary>Backwards, to the source: is this stub reachable?</summary>
    Ask,

    /// <summary>Forwards: it is.</summary>
    Rooted,

    /// <summary>Forwards: it hangs on a bunch that cannot be asked, so it counts as reachable and clears no suspect.</summary>
    Uncertain,

    /// <summary>Forwards: it is garbage.</summary>
    Doomed,
}

/// <summary>What one bunch tells another about a pair. <paramref name="Distance"/> counts the bunches from a root.</summary>
[GenerateSerializer, Immutable, Alias("pbr.Note")]
internal readonly record struct Note(NoteKind Kind, Pair Pair, int Distance = 0)
{
    public long Addressee => Kind == NoteKind.Ask ? Pair.Source : Pair.Target.Bunch;
}
