using OrleansPbr.Bunches;
using OrleansPbr.Errors;
using OrleansPbr.Transactions;

namespace OrleansPbr.Collection.Summarizer;

/// <summary>The data that one Initiative keeps on one silo: a <see cref="Visit"/> for each bunch here that it has reached.</summary>
internal sealed class Stay(SiloContext silo, RootDistances distances, Initiative first)
{
    private const int NotesPerHop = 50_000;
    private const int LoadWidth = 8;

    private readonly Homes homes = new(first.Silos);
    private readonly int here = Array.IndexOf(first.Silos, silo.Peers.Self);

    // Null for a bunch that could not be summarized.
    private readonly Dictionary<long, Visit?> visits = [];
    private readonly HashSet<Visit> undecided = [];
    private readonly Queue<Note> outbox = new();
    private List<Note> inbox = [];
    private string? trouble;
    private bool metRoot;

    public Sighting Sighting { get; private set; }

    public long HeardAt { get; set; }

    /// <summary>Works on the Initiative until it votes for another silo or has concluded.</summary>
    public async Task<(Initiative Initiative, int Silo)> HostAsync(Initiative initiative)
    {
        Sighting = new Sighting(initiative.Hops, IsHere: true);
        try
        {
            var next = here;
            while (next == here && initiative.Order != Order.Conclude)
            {
                (initiative, next) = (await WorkAsync(initiative)).Vote(here);
            }

            return (initiative, next);
        }
        finally
        {
            Sighting = Sighting with { IsHere = false };
        }
    }

    public async Task<Pair[]> ConcludeAsync()
    {
        var acquittals = visits
            .Select(visit => (Bunch: visit.Key, Ids: visit.Value?.Acquitted ?? []))
            .Where(visit => visit.Ids.Length > 0);

        await Fan.OutAsync([.. acquittals], LoadWidth, visit => TryAcquitAsync(visit.Bunch, visit.Ids));
        return [.. visits.Values.SelectMany(visit => visit?.Cut ?? [])];
    }

    private async Task<bool> TryAcquitAsync(long bunch, ObjectId[] reachable)
    {
        silo.Pace.Shutdown.ThrowIfStopping();
        try
        {
            await silo.Peers.Bunch(bunch).AcquitAsync(first.Snapshot, reachable);
            return true;
        }
        catch (Exception error) when (error is PbrException || Interruptions.Is(error))
        {
            // The suspects stay, and get another look.
            return false;
        }
    }

    private async Task<Initiative> WorkAsync(Initiative initiative)
    {
        metRoot = false;
        if (initiative.States[here].HasFlag(SiloState.OwesOrder))
        {
            await silo.Pace.OffTurnAsync(() => Obey(initiative.Order));
        }

        inbox.AddRange(initiative.Mail[here]);
        while (inbox.Count > 0)
        {
            var wave = inbox.ToLookup(note => note.Addressee);
            inbox = [];
            long[] fresh = [.. wave.Select(notes => notes.Key).Where(bunch => !visits.ContainsKey(bunch))];
            var summaries = await Fan.OutAsync(fresh, LoadWidth, SummarizeAsync);
            await silo.Pace.OffTurnAsync(() => Read(wave, fresh.Zip(summaries)));
        }

        return Pack(initiative);
    }

    private async Task<BunchSummary?> SummarizeAsync(long bunch)
    {
        silo.Pace.Shutdown.ThrowIfStopping();
        try
        {
            return await silo.Peers.Bunch(bunch).SummarizeAsync(first.Snapshot);
        }
        catch (Exception error)
        {
            trouble ??= PassOutcome.Of(Refusal.From(error)).Trouble;
            return null;
        }
    }

    private void Obey(Order order)
    {
        foreach (var visit in undecided)
        {
            silo.Pace.Shutdown.ThrowIfStopping();
            visit.Obey(order);
        }

        undecided.RemoveWhere(visit => !visit.HasQuestions);
    }

    private void Read(ILookup<long, Note> wave, IEnumerable<(long Bunch, BunchSummary? Summary)> fresh)
    {
        foreach (var (bunch, summary) in fresh)
        {
            silo.Pace.Shutdown.ThrowIfStopping();
            visits[bunch] = summary is null ? null : new Visit(bunch, summary, distances, Send);
        }

        foreach (var notes in wave)
        {
            silo.Pace.Shutdown.ThrowIfStopping();
            if (visits[notes.Key] is not { } visit)
            {
                notes.ToList().ForEach(Bounce);
                continue;
            }

            visit.Read(notes);
            if (visit.HasQuestions)
            {
                undecided.Add(visit);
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
            trouble ??= $"The silo {first.Silos[home]} does not answer.";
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
        var mail = initiative.Mail.Select((notes, to) => to == here ? [] : notes.ToList()).ToArray();
        for (var carried = mail.Sum(notes => notes.Count); carried < NotesPerHop && outbox.TryDequeue(out var note); carried++)
        {
            mail[homes.IndexOf(note.Addressee)].Add(note);
        }

        SiloState[] states = [.. initiative.States];
        states[here] =
            SiloState.Visited
            | (undecided.Any(visit => visit.HasCandidates) ? SiloState.HasCandidates : 0)
            | (undecided.Any(visit => visit.CanWiden) ? SiloState.CanWiden : 0)
            | (outbox.Count > 0 ? SiloState.HasOutbox : 0);
        return initiative with
        {
            States = states,
            Mail = Array.ConvertAll(mail, notes => notes.ToArray()),
            Trouble = initiative.Trouble ?? trouble,
            MetRoot = initiative.MetRoot || metRoot,
        };
    }
}
