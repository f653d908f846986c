using OrleansPbr.Bunches;
using OrleansPbr.Concurrency;
using OrleansPbr.Errors;
using OrleansPbr.Runtime;
using OrleansPbr.Transactions;

namespace OrleansPbr.Commits;

/// <summary>Tells the bunches of an attempt what became of it, and goes on trying for as long as they would wait.</summary>
internal sealed class Announcer(SiloRuntime runtime, IBunchDirectory bunches, CommitTicket ticket)
{
    private static readonly TimeSpan RetryDelay = TimeSpan.FromMilliseconds(500);

    /// <summary>Without a landmark, the attempt did not land. This never fails.</summary>
    public Task TellAsync(PrepareReplies replies, Landmark? landed)
    {
        var telling = new List<Task>(replies.ByBunch.Count);
        foreach (var (bunch, reply) in replies.ByBunch)
        {
            var landing = landed is { } landmark ? new Landing(landmark, reply.Epoch, reply.Serial) : null;
            telling.Add(TellAsync(bunch, landing));
        }

        return Task.WhenAll(telling);
    }

    /// <summary>The locks of a wide commit would otherwise stand for minutes. Past its patience, the bunches help themselves.</summary>
    public void KeepTrying(Func<Task> step) => RetryAsync(step).RunInBackground(runtime.Log.BackgroundWorkFailed);

    private async Task TellAsync(long bunch, Landing? landing)
    {
        try
        {
            await bunches.Transacting(bunch).FinishAsync(ticket.Id, landing);
        }
        catch (Exception error)
        {
            runtime.Log.FinishFailed(error, bunch);
            KeepTelling(bunch, landing);
        }
    }

    private void KeepTelling(long bunch, Landing? landing) =>
        KeepTrying(() => bunches.Transacting(bunch).FinishAsync(ticket.Id, landing));

    private async Task RetryAsync(Func<Task> step)
    {
        var started = runtime.Time.GetTimestamp();
        while (runtime.Time.GetElapsedTime(started) < ticket.Patience)
        {
            await Task.Delay(RetryDelay, runtime.Time);
            try
            {
                await step();
                return;
            }
            catch (Exception error) when (Interruptions.IsExpected(error) || runtime.Shutdown.IsStopping)
            {
                runtime.Log.RetryFailed(error);
            }
        }

        runtime.Log.RetriesGivenUp();
    }
}
