using OrleansPbr.Transactions;

namespace OrleansPbr.Collection.Summarizer;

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

/// <summary>What each visited silo does once, before it reads more notes, after the Initiative ran out of them.</summary>
internal enum Order : byte
{
    /// <summary>Forget the open questions and ask again, so that none is pursued for a candidate that proved rooted.</summary>
    Refocus,

    /// <summary>Ask about more of the entering references.</summary>
    Widen,

    /// <summary>Every entering reference has been followed and no root was met: all that is undecided is garbage.</summary>
    Condemn,

    /// <summary>For the origin alone: no candidate is undecided.</summary>
    Conclude,
}

/// <summary>What an Initiative remembers of a silo.</summary>
[Flags]
internal enum SiloState : byte
{
    None = 0,
    Silent = 1,
    Visited = 2,
    HasCandidates = 4,
    CanWiden = 8,
    HasOutbox = 16,
    OwesOrder = 32,
}

/// <summary>
/// One detection, for many candidates, on the summaries of one snapshot. It is a single message that travels from silo to silo,
/// so it knows by itself when nothing more is under way. Its marks stay on the silos, in a <see cref="Stay"/>.
/// </summary>
[GenerateSerializer, Immutable, Alias("pbr.Initiative")]
internal sealed record Initiative(Guid Id, Snapshot Snapshot, string[] Silos, int Origin, SiloState[] States, Note[][] Mail)
{
    [Id(0)]
    public Order Order { get; init; } = Order.Condemn;

    [Id(1)]
    public int Hops { get; init; }

    [Id(2)]
    public string? Trouble { get; init; }

    /// <summary>Whether something was found rooted since the last condemnation.</summary>
    [Id(3)]
    public bool MetRoot { get; init; }

    /// <summary>Picks the next silo: the one with most notes waiting, else one with work of its own, else by a new order.</summary>
    public (Initiative Initiative, int Silo) Vote(int here)
    {
        var silos = Enumerable.Range(0, Silos.Length).OrderBy(silo => silo != here).ToArray();
        if (silos.MaxBy(silo => Mail[silo].Length) is var busiest && Mail[busiest].Length > 0)
        {
            return (this, busiest);
        }

        if (
            Array.FindIndex(silos, silo => (States[silo] & (SiloState.HasOutbox | SiloState.OwesOrder)) != 0)
            is var index
                and >= 0
        )
        {
            return (this, silos[index]);
        }

        if (!Any(SiloState.HasCandidates))
        {
            return (this with { Order = Order.Conclude }, Origin);
        }

        // Refocusing at most once between condemnations keeps the work linear.
        var next =
            !Any(SiloState.CanWiden) ? Order.Condemn
            : Order == Order.Condemn && MetRoot ? Order.Refocus
            : Order.Widen;
        var concerned = next == Order.Widen ? SiloState.CanWiden : SiloState.Visited;
        var states = Array.ConvertAll(States, state => state.HasFlag(concerned) ? state | SiloState.OwesOrder : state);
        return (this with { Order = next, States = states, MetRoot = MetRoot && next != Order.Condemn }).Vote(here);
    }

    private bool Any(SiloState wanted) => Array.Exists(States, state => state.HasFlag(wanted));
}

/// <summary>The hop at which a silo last had an Initiative, and whether it has it now.</summary>
[GenerateSerializer, Immutable, Alias("pbr.Sighting")]
internal readonly record struct Sighting(int Hops, bool IsHere);
