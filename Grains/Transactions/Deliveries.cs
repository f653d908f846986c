using System.Collections.Concurrent;
using OrleansPbr.Errors;
using OrleansPbr.Storage;

namespace OrleansPbr.Transactions;

/// <summary>Answers one client's commit requests. A request may arrive any number of times, here and at other silos.</summary>
internal sealed class Deliveries(SiloContext silo)
{
    private static readonly TimeSpan AnswerKept = TimeSpan.FromSeconds(10);

    private readonly ConcurrentDictionary<Guid, Task<CommitAnswer>> slow = [];

    /// <summary>Throws only if the outcome is unknown.</summary>
    public Task<CommitAnswer> StartAsync(CommitRequest request) =>
        slow.TryGetValue(request.Id, out var earlier) ? earlier : CommitAsync(request);

    /// <summary>Keeps a commit that has not been answered, so that its client can come back for it.</summary>
    public void Keep(Guid id, Task<CommitAnswer> commit)
    {
        if (slow.TryAdd(id, commit))
        {
            _ = ForgetLaterAsync(id, commit);
        }
    }

    public Task<CommitAnswer> AwaitAsync(Guid id) =>
        slow.GetValueOrDefault(id) ?? throw new StoreUnavailableException("The gateway no longer knows the commit.");

    public Guid[] ListUnderWay() => [.. slow.Where(commit => !commit.Value.IsCompleted).Select(commit => commit.Key)];

    /// <summary>Bars a commit unless it has landed, and gives its final answer. Null if the store has forgotten it.</summary>
    public async Task<CommitAnswer?> SettleAsync(Guid id, long after, Refusal otherwise)
    {
        var outcome = await silo.Settlements.SendAsync(new DoubtfulCommit(id, after));
        return outcome.Status switch
        {
            CommitStatus.Committed => CommitAnswer.Landed(outcome.Landmark),
            CommitStatus.Refused => CommitAnswer.Refused(otherwise),
            _ => null,
        };
    }

    private async Task<CommitAnswer> CommitAsync(CommitRequest request)
    {
        var answer = await AttemptAsync(request);
        if (answer.Refusal is not { } refusal)
        {
            return answer;
        }

        // Another delivery may have landed, or may be about to (R14).
        return await SettleAsync(request.Id, request.After.Timestamp, refusal)
            ?? throw new StoreUnavailableException("The store has forgotten whether the commit landed.");
    }

    private async Task<CommitAnswer> AttemptAsync(CommitRequest request)
    {
        var bytes = request.Bytes;
        if (!silo.Admission.TryEnter(bytes))
        {
            return CommitAnswer.Refused(Admission.Refusal);
        }

        try
        {
            return await Coordinator.CommitAsync(silo, request);
        }
        finally
        {
            silo.Admission.Leave(bytes);
        }
    }

    private async Task ForgetLaterAsync(Guid id, Task commit)
    {
        // A failure is for the client, which comes back for it or settles the commit.
        await commit.ConfigureAwait(ConfigureAwaitOptions.ContinueOnCapturedContext | ConfigureAwaitOptions.SuppressThrowing);
        await Task.Delay(AnswerKept, silo.Time);
        slow.TryRemove(id, out _);
    }
}
