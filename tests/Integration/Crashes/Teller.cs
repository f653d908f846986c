using OrleansPbr.Tests.Soak;

namespace OrleansPbr.Tests.Crashes;

/// <summary>
/// Commits without end, and knows which counts its ledger may show: all that was acknowledged, and at most the commits in doubt
/// more. The one exception is a promotion, where the ledger falls back once, to exactly what the replica had.
/// </summary>
internal sealed class Teller : IDisposable
{
    private readonly Bank bank;
    private readonly int number;
    private readonly Random random;
    private readonly Action<string> log;
    private readonly Lock gate = new();
    private readonly SemaphoreSlim turn = new(1);
    private readonly CancellationTokenSource stop = new();
    private readonly Task working;
    private long acknowledged;
    private long inDoubt;
    private long? replicated;
    private bool isPrimaryGone;
    private long commits;

    public Teller(Bank bank, int number, int seed, Action<string> log)
    {
        this.bank = bank;
        this.number = number;
        this.log = log;
        random = new Random(seed);
        working = Task.Run(WorkAsync);
    }

    /// <summary>All that was ever acknowledged, whether or not it was lost with a replica's lag.</summary>
    public long Commits => Volatile.Read(ref commits);

    /// <summary>What the ledger may show now, with the commit that is under way.</summary>
    public (long Least, long Most) Count
    {
        get
        {
            lock (gate)
            {
                return (acknowledged, acknowledged + inDoubt + 1);
            }
        }
    }

    public Task ThrowIfFailedAsync() => working.IsFaulted ? working : Task.CompletedTask;

    /// <summary>Waits until no commit is under way or in doubt, and gives the ledger's count.</summary>
    public async Task<long> PauseAsync()
    {
        Assert.True(await turn.WaitAsync(TimeSpan.FromMinutes(2)), $"Teller {number} never learned the outcome of a commit.");
        await ThrowIfFailedAsync();
        return Count.Least;
    }

    public void Resume() => turn.Release();

    /// <summary>The primary is about to crash, and its replica has this count.</summary>
    public void ExpectFallTo(long count)
    {
        lock (gate)
        {
            Assert.True(count < acknowledged, "The replica does not lag.");
            replicated = count;
            isPrimaryGone = false;
        }
    }

    /// <summary>No transaction that begins from now on may see the lag.</summary>
    public void NotePrimaryGone()
    {
        lock (gate)
        {
            isPrimaryGone = true;
        }
    }

    // A commit that is under way ends with its client.
    public void Dispose() => stop.Cancel();

    private async Task WorkAsync()
    {
        while (true)
        {
            await turn.WaitAsync(stop.Token);
            try
            {
                do
                {
                    await TryCommitAsync();
                    await Task.Delay(50, stop.Token);
                } while (inDoubt > 0);
            }
            finally
            {
                turn.Release();
            }
        }
    }

    private async Task TryCommitAsync()
    {
        lock (gate)
        {
            if (isPrimaryGone && replicated is not null)
            {
                FallBack();
            }
        }

        try
        {
            var count = await bank.WorkAsync(number, Check, random);
            lock (gate)
            {
                acknowledged = count;
                inDoubt = 0;
            }

            Interlocked.Increment(ref commits);
        }
        catch (CommitUnknownException)
        {
            log($"teller {number}: a commit is in doubt");
            lock (gate)
            {
                inDoubt++;
            }
        }
        catch (PbrException error) when (error is StoreUnavailableException || error.IsRetryable)
        {
            log($"teller {number}: {error.Message} {error.InnerException?.Message}");
        }
    }

    private void Check(long count)
    {
        lock (gate)
        {
            if (count == replicated)
            {
                FallBack();
            }

            Assert.True(
                count >= acknowledged && count <= acknowledged + inDoubt,
                $"Teller {number} has {count} commits, not {acknowledged} to {acknowledged + inDoubt}."
            );
        }
    }

    private void FallBack()
    {
        acknowledged = replicated!.Value;
        inDoubt = 0;
        replicated = null;
    }
}
