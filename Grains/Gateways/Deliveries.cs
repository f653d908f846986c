using System.Collections.Concurrent;
using OrleansPbr.Concurrency;
using OrleansPbr.Errors;
using OrleansPbr.Runtime;
using OrleansPbr.Storage;
using OrleansPbr.Transactions;

namespace OrleansPbr.Gateways;

/// <summary>Answers one client's commit requests. A request may arrive any number of times, here and at other silos.</summary>
internal sealed class Deliveries(GatewayServices services)
{
    private static readonly TimeSpan AnswerKept = TimeSpan.FromSeconds(10);

    // The commits that had not ended when their batch was answered. Their client comes back for them.
    private readonly ConcurrentDictionary<Guid, Task<CommitAnswer>> slow = [];

    private SiloRuntime Runtime => services.Runtime;

    /// <summary>A commit that has not ended within a moment gets the default answer.</summary>
    public async Task<CommitAnswer[]> CommitAsync(CommitRequest[] requests)
    {
        var commits = Array.ConvertAll(requests, StartAsync);
        await services.WaitForBatch(commits);
        var answers = new CommitAnswer[commits.Length];
        for (var i = 0; i < commits.Length; i++)
        {
            if (commits[i].IsCompletedSuccessfully)
            {
                answers[i] = await commits[i];
            }
            else
            {
                KeepAsync(requests[i].Id, commits[i]).RunInBackground(Runtime.Log.BackgroundWorkFailed);
            }
        }

        return answers;
    }

    /// <summary>Answers one request, however long it takes. Throws only if the outcome is unknown.</summary>
    public Task<CommitAnswer> StartAsync(CommitRequest request) => slow.GetValueOrDefault(request.Id) ?? CommitAsync(request);

    /// <summary>Throws only if the outcome is unknown.</summary>
    public Task<CommitAnswer> AwaitAsync(Guid id) =>
        slow.GetValueOrDefault(id) ?? throw new StoreUnavailableException("The gateway no longer knows the commit.");

    public Guid[] ListUnderWay() => [.. slow.Where(commit => !commit.Value.IsCompleted).Select(commit => commit.Key)];

    /// <summary>Bars a commit unless it has landed, and gives its final answer. Null if the store has forgotten it.</summary>
    public async Task<CommitAnswer?> SettleAsync(Guid id, long after, Refusal otherwise)
    {
        var outcome = await services.Coordinator.SettleAsync(new DoubtfulCommit(id, after));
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

        // R14: another delivery may have landed, or may be about to. So a commit is refused only once its id is barred.
        var settled = await SettleAsync(request.Id, request.After.Timestamp, refusal);
        return settled ?? throw new StoreUnavailableException("The store has forgotten whether the commit landed.");
    }

    private async Task<CommitAnswer> AttemptAsync(CommitRequest request)
    {
        var bytes = request.Bytes;
        if (!services.Admission.TryEnter(bytes))
        {
            return CommitAnswer.Refused(Admission.Refusal);
        }

        try
        {
            return await services.Coordinator.CommitAsync(request);
        }
        finally
        {
            services.Admission.Leave(bytes);
        }
    }

    private async Task KeepAsync(Guid id, Task<CommitAnswer> commit)
    {
        var isFirstDelivery = slow.TryAdd(id, commit);
        await commit.LogFailureAsync(Runtime.Log.CommitLeftInDoubt);
        if (isFirstDelivery)
        {
            await Task.Delay(AnswerKept, Runtime.Time);
            slow.TryRemove(id, out _);
        }
    }
}
