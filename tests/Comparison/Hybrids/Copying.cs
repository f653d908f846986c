using OrleansPbr.Comparison.Counting;

namespace OrleansPbr.Comparison.Hybrids;

/// <summary>
/// An incremental scavenger on each site. It starts from the root space, which holds the entries, and copies local objects to the
/// lower area of tospace and remote references to the upper. The mutator runs in between, and copies whatever it handles.
/// </summary>
internal sealed class Copying : ReferenceListing
{
    private const int ScannedAtOnce = 32;

    private readonly List<int> lower = [];
    private readonly List<int> upper = [];
    private HashSet<int>? forwarded;

    public override void Handle(int id)
    {
        if (forwarded?.Add(id) == true)
        {
            (IsOwn(id) ? lower : upper).Add(id);
        }
    }

    public override async Task TickAsync()
    {
        forwarded = [];
        Entries.Append(Index).ToList().ForEach(Handle);
        for (var scan = 0; scan < lower.Count; scan++)
        {
            Heap.GetValueOrDefault(lower[scan])?.ForEach(Handle);
            await (scan % ScannedAtOnce == 0 ? Machine.SleepAsync(TimeSpan.FromMilliseconds(1)) : Task.CompletedTask);
        }

        Sweep(forwarded.Contains);
        LetGo([.. upper]);
        forwarded = null;
        lower.Clear();
        upper.Clear();
    }

    // Only the scavenger frees.
    protected override void Collect() { }
}
