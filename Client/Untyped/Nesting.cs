using OrleansPbr.Connection;
using OrleansPbr.Errors;

namespace OrleansPbr.Untyped;

/// <summary>
/// Watches the transactions that commit inside the work of one RunAsync. If one of them changes what the outer transaction uses, each
/// retry of the work would commit it again and conflict again. So once that has happened, it may not write those objects a second time.
/// </summary>
internal sealed class Nesting
{
    private static readonly AsyncLocal<Nesting?> Innermost = new();

    private readonly Lock gate = new();
    private readonly ClientContext client;
    private readonly Nesting? outer;
    private HashSet<ObjectId>? writtenInside;
    private HashSet<ObjectId>? barred;
    private volatile UntypedTransaction? attempt;

    public Nesting(ClientContext client)
    {
        this.client = client;

        // Work that starts its successor without waiting for it must not make a chain that only grows.
        outer = Innermost.Value;
        while (outer is { attempt: null })
        {
            outer = outer.outer;
        }
    }

    /// <summary>Throws if these writes have already made an enclosing transaction conflict.</summary>
    public static void RequireNoRepeat(UntypedTransaction inner, ChangeSet changes)
    {
        for (var each = Innermost.Value; each is not null; each = each.outer)
        {
            if (each.Encloses(inner) && each.Bars(changes))
            {
                var cause = "A transaction inside the work of RunAsync changes an object that the outer transaction uses, so the outer "
                    + "one can never commit. The inner transaction has committed once, and that stands. The outer one has written "
                    + "nothing. Pass the outer transaction to the inner work, instead of calling RunAsync again.";
                throw Refusal.Usage(cause).ToException();
            }
        }
    }

    public static void NoteCommit(UntypedTransaction inner, ChangeSet changes)
    {
        for (var each = Innermost.Value; each is not null; each = each.outer)
        {
            // A snapshot that is taken later has these changes.
            if (each.Encloses(inner) && each.attempt?.HasSnapshot == true)
            {
                each.NoteWrites(changes);
            }
        }
    }

    /// <summary>Call it in the async method that runs the work. It holds for all that this method calls from then on.</summary>
    public void Enter(UntypedTransaction transaction)
    {
        lock (gate)
        {
            writtenInside = null;
        }

        attempt = transaction;
        transaction.Nesting = this;
        Innermost.Value = this;
    }

    public void Leave() => attempt = null;

    /// <summary>For a conflict of the outer transaction, which had these changes.</summary>
    public void NoteConflict(ChangeSet changes)
    {
        lock (gate)
        {
            foreach (var id in writtenInside ?? [])
            {
                if (changes.Uses(id))
                {
                    barred ??= [];
                    barred.Add(id);
                }
            }
        }
    }

    private bool Encloses(UntypedTransaction inner) => attempt is { } running && running != inner && inner.Client == client;

    private bool Bars(ChangeSet changes)
    {
        lock (gate)
        {
            return barred is not null && barred.Any(id => changes.Find(id) is not null);
        }
    }

    private void NoteWrites(ChangeSet changes)
    {
        lock (gate)
        {
            writtenInside ??= [];
            writtenInside.UnionWith(changes.Writes.Select(write => write.Id));
        }
    }
}
