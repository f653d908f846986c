using OrleansPbr.Commits;
using OrleansPbr.Tracing;

namespace OrleansPbr.Summarizer;

/// <summary>
/// An Initiative's verdicts on the summary of one bunch. Questions run backwards, from a candidate towards the roots, one entering
/// reference at a time until told to widen. Answers run forwards. Each node is decided once, however many paths lead to it.
/// </summary>
internal sealed class BunchVerdicts
{
    private const int Widening = 4;

    private readonly long bunch;
    private readonly BunchSummary summary;
    private readonly RootDistances distances;
    private readonly Action<Note> send;
    private readonly Verdict[] verdicts;
    private readonly int[] distanceOf;
    private readonly int[] undoomedHolders;
    private readonly HashSet<int> wantedStubs = [];
    private readonly List<int> asked = [];
    private readonly List<int> newCandidates = [];
    private readonly HashSet<int> openCandidates = [];
    private readonly PriorityQueue<int, (int Distance, int Scion)> unaskedScions = new();
    private readonly Stack<int> walk = new();
    private long width = 1;

    public BunchVerdicts(long bunch, BunchSummary summary, RootDistances distances, Action<Note> send)
    {
        this.bunch = bunch;
        this.summary = summary;
        this.distances = distances;
        this.send = send;
        verdicts = new Verdict[summary.Nodes];
        distanceOf = new int[summary.Nodes];
        undoomedHolders = [.. Enumerable.Range(0, summary.Nodes).Select(node => summary.Holders.Of(node).Length)];
        Array.ForEach(summary.Roots, root => Keep(root, Verdict.Rooted, 0));
        for (var node = summary.Scions.Length; node < summary.Nodes; node++)
        {
            if (undoomedHolders[node] == 0)
            {
                Doom(node);
            }
        }
    }

    // Ordered: a node only ever moves up, except that Refocus takes questions back.
    private enum Verdict : byte
    {
        Unknown,
        Asked,
        Doomed,
        Uncertain,
        Rooted,
    }

    /// <summary>The pairs that end in this bunch and whose stubs are garbage.</summary>
    public List<Pair> Cut { get; } = [];

    public bool HasCandidates => openCandidates.Count > 0;

    /// <summary>Whether the next order concerns it.</summary>
    public bool HasQuestions => asked.Count > 0;

    /// <summary>The suspects that were found rooted, or no longer exist.</summary>
    public ObjectId[] Acquitted =>
        [.. summary.Suspects.Where((_, i) => summary.SuspectNodes[i] < 0 || verdicts[summary.SuspectNodes[i]] == Verdict.Rooted)];

    /// <summary>Whether an entering reference is left that is worth asking along.</summary>
    public bool CanWiden()
    {
        while (unaskedScions.TryPeek(out var scion, out _) && !IsWorthAsking(scion))
        {
            unaskedScions.Dequeue();
        }

        return unaskedScions.Count > 0;
    }

    /// <summary>Answers come first, since they make questions needless.</summary>
    public void Read(IEnumerable<Note> notes)
    {
        foreach (var note in notes.OrderByDescending(note => note.Kind))
        {
            if (note.Kind == NoteKind.Suspect)
            {
                newCandidates.AddRange(summary.SuspectNodes.Where(node => node >= 0));
            }
            else if (note.Kind == NoteKind.Ask)
            {
                ReadQuestion(note.Pair);
            }
            else
            {
                ReadAnswer(note);
            }
        }

        AskForNewCandidates();
    }

    public void Obey(Order order)
    {
        if (order == Order.Widen)
        {
            width = Math.Min(width * Widening, int.MaxValue);
            for (var sent = 0; sent < width && CanWiden(); sent++)
            {
                AskSource(unaskedScions.Dequeue());
            }

            return;
        }

        var undecided = asked.FindAll(node => verdicts[node] == Verdict.Asked);
        if (order == Order.Condemn)
        {
            undecided.ForEach(Doom);
        }
        else
        {
            undecided.ForEach(node => verdicts[node] = Verdict.Unknown);
            newCandidates.AddRange(openCandidates);
        }

        asked.Clear();
        wantedStubs.Clear();
        unaskedScions.Clear();
        width = 1;
        AskForNewCandidates();
    }

    private void ReadQuestion(Pair pair)
    {
        var stub = summary.FindStub(pair.Target);
        if (stub < 0)
        {
            send(new Note(NoteKind.Uncertain, pair));
        }
        else if (verdicts[stub] > Verdict.Doomed)
        {
            Answer(stub);
        }
        else
        {
            wantedStubs.Add(stub);
            Ask(stub);
        }
    }

    private void ReadAnswer(Note note)
    {
        var scion = summary.FindScion(note.Pair.ScionKey);
        if (scion < 0)
        {
            return;
        }

        if (note.Kind == NoteKind.Doomed)
        {
            Cut.Add(note.Pair);
            Doom(scion);
        }
        else if (note.Kind == NoteKind.Rooted)
        {
            distances.Learn(note.Pair.Source, bunch, note.Distance);
            Keep(scion, Verdict.Rooted, note.Distance + 1);
        }
        else
        {
            Keep(scion, Verdict.Uncertain, 0);
        }
    }

    private void AskForNewCandidates()
    {
        foreach (var node in newCandidates.Where(node => verdicts[node] <= Verdict.Asked))
        {
            openCandidates.Add(node);
            Ask(node);
        }

        newCandidates.Clear();
    }

    // A verdict to keep spreads forwards at once, so this walk never meets a kept node.
    private void Ask(int start)
    {
        (int Distance, int Scion)? nearest = null;
        walk.Push(start);
        while (walk.TryPop(out var node))
        {
            if (verdicts[node] != Verdict.Unknown)
            {
                continue;
            }

            if (summary.IsScion(node))
            {
                var rank = (distances.Estimate(summary.Scions[node].Bunch, bunch), node);
                unaskedScions.Enqueue(node, rank);
                if (nearest is null || rank.CompareTo(nearest.Value) < 0)
                {
                    nearest = rank;
                }

                continue;
            }

            verdicts[node] = Verdict.Asked;
            asked.Add(node);
            foreach (var holder in summary.Holders.Of(node))
            {
                walk.Push(holder);
            }
        }

        if (nearest is { Scion: var scion })
        {
            AskSource(scion);
        }
    }

    private bool IsWorthAsking(int scion) =>
        verdicts[scion] == Verdict.Unknown && verdicts[summary.Held.Of(scion)[0]] == Verdict.Asked;

    private void AskSource(int scion)
    {
        verdicts[scion] = Verdict.Asked;
        asked.Add(scion);
        var key = summary.Scions[scion];
        send(new Note(NoteKind.Ask, new Pair(key.Bunch, new ObjectId(bunch, key.Slot))));
    }

    private void Answer(int stub)
    {
        var kind = verdicts[stub] == Verdict.Rooted ? NoteKind.Rooted : NoteKind.Uncertain;
        send(new Note(kind, new Pair(bunch, summary.TargetOfStub(stub)), distanceOf[stub]));
    }

    private void Keep(int start, Verdict verdict, int distance)
    {
        walk.Push(start);
        while (walk.TryPop(out var node))
        {
            if (verdicts[node] >= verdict)
            {
                continue;
            }

            verdicts[node] = verdict;
            distanceOf[node] = distance;
            openCandidates.Remove(node);
            if (wantedStubs.Contains(node))
            {
                Answer(node);
            }

            foreach (var held in summary.Held.Of(node))
            {
                walk.Push(held);
            }
        }
    }

    // What garbage refers to is garbage too if nothing else holds it, and otherwise a candidate.
    private void Doom(int start)
    {
        walk.Push(start);
        while (walk.TryPop(out var node))
        {
            if (verdicts[node] >= Verdict.Doomed)
            {
                continue;
            }

            verdicts[node] = Verdict.Doomed;
            openCandidates.Remove(node);
            if (summary.IsStub(node))
            {
                send(new Note(NoteKind.Doomed, new Pair(bunch, summary.TargetOfStub(node))));
            }

            foreach (var held in summary.Held.Of(node))
            {
                undoomedHolders[held]--;
                if (undoomedHolders[held] == 0)
                {
                    walk.Push(held);
                }
                else
                {
                    newCandidates.Add(held);
                }
            }
        }
    }
}
