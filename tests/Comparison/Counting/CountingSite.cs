using OrleansPbr.Comparison.Arena;

namespace OrleansPbr.Comparison.Counting;

/// <summary>
/// What the counting collectors share. Only references between sites are counted. A local mark and sweep, which runs as soon as
/// anything was let go, frees the rest and finds the remote objects that the site no longer holds.
/// </summary>
internal abstract class CountingSite : Site
{
    private bool isDue;

    /// <summary>The local objects that other sites may hold.</summary>
    protected abstract IEnumerable<int> Entries { get; }

    public override Task TickAsync() => Task.CompletedTask;

    public override void Release()
    {
        if (IsCollecting && !isDue)
        {
            isDue = true;
            Start(async () =>
            {
                await Machine.SleepAsync(TimeSpan.FromMilliseconds(0.2));
                isDue = false;
                Collect();
            });
        }
    }

    protected virtual void Collect()
    {
        var held = Trace(Entries.Append(Index));
        Sweep(held.Contains);
        LetGo(held);
    }

    /// <summary>Gives up each remote object that is not among these.</summary>
    protected abstract void LetGo(HashSet<int> held);
}
