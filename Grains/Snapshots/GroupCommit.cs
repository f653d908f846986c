using OrleansPbr.Concurrency;
using OrleansPbr.Runtime;
using OrleansPbr.Storage;
using OrleansPbr.Transactions;

namespace OrleansPbr.Snapshots;

/// <summary>A commit that is ready to land.</summary>
/// <param name="Commit">What to write.</param>
/// <param name="Begun">The contact in which its prepares began.</param>
/// <param name="Grounds">The landmarks of all that it was validated against.</param>
internal sealed record ReadyCommit(JournalCommit Commit, Contact Begun, HashSet<Landmark> Grounds);

/// <summary>Lands the commits of one incarnation in batches, each under a witness of all that its commits rely on (R12).</summary>
internal sealed class GroupCommit
{
    private readonly SiloRuntime runtime;
    private readonly Incarnation incarnation;
    private readonly Batcher<ReadyCommit, CommitOutcome> batches;

    public GroupCommit(SiloRuntime runtime, Incarnation incarnation)
    {
        this.runtime = runtime;
        this.incarnation = incarnation;
        batches = new(LandAsync, runtime.Background, overtaking: runtime.Time, BytesOf);
    }

    public Task<CommitOutcome> SendAsync(ReadyCommit commit) => batches.SendAsync(commit);

    private static long BytesOf(ReadyCommit ready) => ready.Commit.Parts.Sum(part => (long)(part.Record?.Length ?? 0));

    private async Task<CommitOutcome[]> LandAsync(IReadOnlyList<ReadyCommit> batch)
    {
        var contact = await ConfirmOldGroundsAsync(batch);
        var newest = NewestGround(batch);
        CommitOutcome[] outcomes;
        try
        {
            var witness = new Witness(incarnation.Id, newest);
            outcomes = await runtime.Journal.CommitAsync(witness, [.. batch.Select(ready => ready.Commit)]);
        }
        catch (SnapshotExpiredException)
        {
            // If only another silo has seen what is lost, nothing else would end the incarnation.
            await incarnation.ConfirmAsync(newest);
            throw;
        }

        foreach (var outcome in outcomes)
        {
            await incarnation.ObserveAsync(contact, outcome.Landmark);
        }

        return outcomes;
    }

    private Landmark NewestGround(IReadOnlyList<ReadyCommit> batch)
    {
        var newest = incarnation.Witness.Seen;
        foreach (var ready in batch)
        {
            foreach (var landmark in ready.Grounds)
            {
                newest = Landmark.Later(newest, landmark);
            }
        }

        return newest;
    }

    // Grounds from before a silence may have been cut off, and the newest landmark would not stand for them.
    private async ValueTask<Contact> ConfirmOldGroundsAsync(IReadOnlyList<ReadyCommit> batch)
    {
        for (var tries = 0; ; tries++)
        {
            Incarnation.RequireProgress(tries);
            var contact = await incarnation.EnterAsync();
            foreach (var landmark in batch.Where(ready => ready.Begun != contact).SelectMany(ready => ready.Grounds))
            {
                await incarnation.ConfirmAsync(landmark);
            }

            if (incarnation.IsUnbroken(contact))
            {
                return contact;
            }
        }
    }
}
