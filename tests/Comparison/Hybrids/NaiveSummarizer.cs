using OrleansPbr.Comparison.Counting;

namespace OrleansPbr.Comparison.Hybrids;

/// <summary>
/// The Graph Summarizer paper's Algorithm 1, which it gives as wrong: follow the references of a candidate, and call it garbage
/// if an object is met twice before a root is.
/// </summary>
internal sealed class NaiveSummarizer : ReferenceListing
{
    private const int CandidatesPerTick = 8;

    private int turn;

    public override Task TickAsync()
    {
        int[] candidates = [.. Entries.Except(Trace(Roots)).Order()];
        for (var i = 0; i < Math.Min(CandidatesPerTick, candidates.Length); i++)
        {
            var candidate = candidates[turn++ % candidates.Length];
            Send(Index, new Walk(candidate, [], [candidate]));
        }

        return Task.CompletedTask;
    }

    protected override Task<object?> ServeAsync(int from, object message)
    {
        switch (message)
        {
            case Walk(var candidate, var met, [.. var rest, var id]) when !Trace(Roots).Contains(id):
                int[] next = [.. rest, .. Trace([id]).Where(target => !IsOwn(target))];
                if (met.Contains(id))
                {
                    Send(SiteOf(candidate), new Verdict(candidate));
                }
                else if (next.Length > 0)
                {
                    Send(SiteOf(next[^1]), new Walk(candidate, [.. met, id], next));
                }

                return Reply();
            case Walk:
                return Reply();
            case Verdict(var garbage):
                Listed.Where(pair => pair.Target == garbage).ToList().ForEach(Unlist);
                return Reply();
            default:
                return base.ServeAsync(from, message);
        }
    }

    private sealed record Walk(int Candidate, int[] Met, int[] ToVisit);

    private sealed record Verdict(int Garbage);
}
