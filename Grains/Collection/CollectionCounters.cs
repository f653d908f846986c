namespace OrleansPbr.Collection;

/// <summary>The collection work of one silo since it started.</summary>
internal sealed class CollectionCounters
{
    private long scanned;
    private long cuts;
    private long detectionMessages;
    private long detectionNotes;

    /// <summary>Objects looked at by trial deletions and summaries.</summary>
    public long Scanned => Volatile.Read(ref scanned);

    /// <summary>The cuts that landed and changed something.</summary>
    public long Cuts => Volatile.Read(ref cuts);

    /// <summary>How often an Initiative was sent on to another silo.</summary>
    public long DetectionMessages => Volatile.Read(ref detectionMessages);

    /// <summary>The notes that those messages took there.</summary>
    public long DetectionNotes => Volatile.Read(ref detectionNotes);

    public void CountScan(int objects) => Interlocked.Add(ref scanned, objects);

    public void CountCut() => Interlocked.Increment(ref cuts);

    public void CountMessage(int notes)
    {
        Interlocked.Increment(ref detectionMessages);
        Interlocked.Add(ref detectionNotes, notes);
    }
}
