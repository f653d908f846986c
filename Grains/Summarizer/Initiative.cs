using OrleansPbr.Transactions;

namespace OrleansPbr.Summarizer;

/// <summary>What each visited silo does once, before it reads more notes, after the Initiative ran out of them.</summary>
internal enum Order : byte
{
    /// <summary>Forget the open questions and ask again, so that none is pursued for a candidate that proved rooted.</summary>
    Refocus,

    /// <summary>Ask about more of the entering references.</summary>
    Widen,

    /// <summary>Every entering reference has been followed and no root was met: all that is undecided is garbage.</summary>
    /// <remarks>In the words of section 1.4, the leaving and entering sets are equal.</remarks>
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
/// One detection, for many candidates (Graph Summarizer, section 2.2, "The Initiative grouping strategy"), on the summaries of one
/// snapshot. It is a single message that travels from silo to silo, so it knows by itself when nothing more is under way.
/// Its verdicts stay on the silos, in <see cref="InitiativeData"/>.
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

    /// <summary>
    /// The vote (section 2.2, "the OneWay strategy") picks the next silo: the one with most notes waiting, else one with work of its
    /// own, else by a new order. Among equals it stays where it is.
    /// </summary>
    public Hop Vote(int here)
    {
        var silos = Enumerable.Range(0, Silos.Length).OrderBy(silo => silo != here).ToArray();
        var busiest = silos.MaxBy(silo => Mail[silo].Length);
        if (Mail[busiest].Length > 0)
        {
            return new Hop(this, busiest);
        }

        foreach (var silo in silos)
        {
            if (States[silo].HasFlag(SiloState.HasOutbox) || States[silo].HasFlag(SiloState.OwesOrder))
            {
                return new Hop(this, silo);
            }
        }

        if (!Any(SiloState.HasCandidates))
        {
            return new Hop(this with { Order = Order.Conclude }, Origin);
        }

        return Give(ChooseOrder()).Vote(here);
    }

    private Order ChooseOrder()
    {
        if (!Any(SiloState.CanWiden))
        {
            return Order.Condemn;
        }

        // Refocusing at most once between condemnations keeps the work linear.
        return Order == Order.Condemn && MetRoot ? Order.Refocus : Order.Widen;
    }

    private Initiative Give(Order order)
    {
        var concerned = order == Order.Widen ? SiloState.CanWiden : SiloState.Visited;
        var states = Array.ConvertAll(States, state => state.HasFlag(concerned) ? state | SiloState.OwesOrder : state);
        return this with { Order = order, States = states, MetRoot = MetRoot && order != Order.Condemn };
    }

    private bool Any(SiloState wanted) => Array.Exists(States, state => state.HasFlag(wanted));
}

/// <summary>An Initiative, and the index of the silo that it goes to next.</summary>
internal readonly record struct Hop(Initiative Initiative, int Silo);
