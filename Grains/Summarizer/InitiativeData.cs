using OrleansPbr.Bunches;
using OrleansPbr.Commits;
using OrleansPbr.Concurrency;
using OrleansPbr.Errors;
using OrleansPbr.Runtime;
using OrleansPbr.Tracing;

namespace OrleansPbr.Summarizer;

/// <summary>
/// What one Initiative keeps on one silo, so that its message stays small (Graph Summarizer, section 2.2, "The storage of heavy
/// Initiative data"): the <see cref="BunchVerdicts"/> of each bunch here that it has reached, and the notes between them.
/// </summary>
internal sealed class InitiativeData(
    SiloRuntime runtime,
    Throttle throttle,
    IBunchDirectory bunches,
    RootDistances distances,
    Initiative first
)
{
    private const int NotesPerHop = 50_000;
    private const int Width = 8;

    private readonly Homes homes = new(first.Silos);
    private readonly int here = Array.IndexOf(first.Silos, runtime.Self);

    // Null for a bunch that could not be summarized.
    private readonly Dictionary<long, BunchVerdicts?> byBunch = [];
    private readonly HashSet<BunchVerdicts> undecided = [];
    private readonly Queue<Note> outbox = new();
    private List<Note> inbox = [];
    private string? trouble;
    private bool metRoot;

    public Whereabouts Whereabouts { get; private set; }

    /// <summary>When the Initiative or its origin was last heard of, by <see cref="TimeProvider.GetTimestamp"/>.</summary>
    public long HeardAt { get; set; }

    /// <summary>Works on the Initiative until it votes for another silo or has concluded.</summary>
    public async Task<Hop> HostAsync(Initiative initiative)
    {
        Whereabouts = new Whereabouts(initiative.Hops, IsHere: true);
        try
        {
            var hop = new Hop(initiative, here);
            while (hop.Silo == here && hop.Initiative.Order != Order.Conclude)
            {
                var worked = await WorkAsync(hop.Initiative);
                hop = worked.Vote(here);
            }

            return hop;
        }
        finally
        {
            Whereabouts = Whereabouts with { IsHere = false };
        }
    }

    public async Task<Pair[]> ConcludeAsync()
    {
        var acquittals = byBunch
            .Select(entry => (Bunch: entry.Key, Ids: entry.Value?.Acquitted ?? []))
            .Where(acquittal => acquittal.Ids.Length > 0);
        await Fan.OutAsync([.. acquittals], Width, acquittal => TryAcquitAsync(acquittal.Bunch, acquittal.Ids));
        return [.. byBunch.Values.SelectMany(verdicts => verdicts?.Cut ?? [])];
    }

    private async Task TryAcquitAsync(long bunch, ObjectId[] reachable)
    {
        runtime.Shutdown.ThrowIfStopping();
        try
        {
            await bunches.Bunch(bunch).AcquitAsync(first.Snapshot, reachable);
        }
        catch (Exception error) when (Interruptions.IsExpected(error))
        {
            runtime.Log.AcquittalFailed(error, bunch);
        }
    }

    private async Task<Initiative> WorkAsync(Initiative initiative)
    {
        metRoot = false;
        if (initiative.States[here].HasFlag(SiloState.OwesOrder))
        {
            await throttle.OffTurnAsync(() => Obey(initiative.Order));
        }

        inbox.AddRange(initiative.Mail[here]);
        while (inbox.Count > 0)
        {
            var wave = inbox.ToLookup(note => note.Addressee);
            inbox = [];
            long[] unvisited = [.. wave.Select(notes => notes.Key).Where(bunch => !byBunch.ContainsKey(bunch))];
            var summaries = await Fan.OutAsync(unvisited, Width, TrySummarizeAsync);
            await throttle.OffTurnAsync(() =>
            {
                AddBunches(unvisited, summaries);
                Deliver(wave);
            });
        }

        return Pack(initiative);
    }

    private async Task<BunchSummary?> TrySummarizeAsync(long bunch)
    {
        runtime.Shutdown.ThrowIfStopping();
        try
        {
            var summary = await bunches.Bunch(bunch).SummarizeAsync(first.Snapshot);
            if (summary is null)
            {
                runtime.Log.SummaryPutOff(bunch);
            }

            return summary;
        }
        catch (Exception error)
        {
            runtime.Log.SummaryFailed(error, bunch);
            trouble ??= Trouble.Of(Refusal.From(error));
            return null;
        }
    }

    private void Obey(Order order)
    {
        foreach (var verdicts in undecided)
        {
            runtime.Shutdown.ThrowIfStopping();
            verdicts.Obey(order);
        }

        undecided.RemoveWhere(verdicts => !verdicts.HasQuestions);
    }

    private void AddBunches(long[] numbers, BunchSummary?[] summaries)
    {
        foreach (var (bunch, summary) in numbers.Zip(summaries))
        {
            runtime.Shutdown.ThrowIfStopping();
            byBunch[bunch] = summary is null ? null : new BunchVerdicts(bunch, summary, distances, Send);
        }
    }

    private void Deliver(ILookup<long, Note> wave)
    {
        foreach (var notes in wave)
        {
            runtime.Shutdown.ThrowIfStopping();
            if (byBunch[notes.Key] is not { } verdicts)
            {
                notes.ToList().ForEach(Bounce);
                continue;
            }

            verdicts.Read(notes);
            if (verdicts.HasQuestions)
            {
                undecided.Add(verdicts);
            }
        }
    }

    private void Send(Note note)
    {
        metRoot |= note.Kind is NoteKind.Rooted or NoteKind.Uncertain;
        var home = homes.IndexOf(note.Addressee);
        if (home == here)
        {
            inbox.Add(note);
        }
        else if (first.States[home].HasFlag(SiloState.Silent))
        {
            trouble ??= Trouble.Silence(first.Silos[home]);
            Bounce(note);
        }
        else
        {
            outbox.Enqueue(note);
        }
    }

    // A pair that ends in a bunch which cannot be reached is never cut, since only its target reports it.
    private void Bounce(Note note)
    {
        if (note.Kind == NoteKind.Ask)
        {
            Send(note with { Kind = NoteKind.Uncertain });
        }
    }

    private Initiative Pack(Initiative initiative)
    {
        var mail = initiative.Mail.Select((notes, silo) => silo == here ? [] : notes.ToList()).ToArray();
        var carried = mail.Sum(notes => notes.Count);
        while (carried < NotesPerHop && outbox.TryDequeue(out var note))
        {
            mail[homes.IndexOf(note.Addressee)].Add(note);
            carried++;
        }

        SiloState[] states = [.. initiative.States];
        states[here] = DescribeState();
        return initiative with
        {
            States = states,
            Mail = Array.ConvertAll(mail, notes => notes.ToArray()),
            Trouble = initiative.Trouble ?? trouble,
            MetRoot = initiative.MetRoot || metRoot,
        };
    }

    private SiloState DescribeState()
    {
        var state = SiloState.Visited;
        if (undecided.Any(verdicts => verdicts.HasCandidates))
        {
            state |= SiloState.HasCandidates;
        }

        if (undecided.Any(verdicts => verdicts.CanWiden()))
        {
            state |= SiloState.CanWiden;
        }

        if (outbox.Count > 0)
        {
            state |= SiloState.HasOutbox;
        }

        return state;
    }
}
