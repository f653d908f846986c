using System.Runtime.CompilerServices;
using OrleansPbr.Stored;

namespace OrleansPbr.Inspection;

/// <summary>Visits what some objects reach, breadth first, and numbers each object as it is met.</summary>
internal sealed class Walk
{
    private const int MostBatch = 4096;
    private const long BatchBytes = 16 << 20;
    private const int NoHolder = -1;

    private readonly UntypedTransaction transaction;
    private readonly Dictionary<ObjectId, int> numbers = [];
    private readonly List<ObjectId> ids = [];
    private readonly List<int> holders = [];

    public Walk(UntypedTransaction transaction, IEnumerable<ObjectId> starts)
    {
        this.transaction = transaction;
        foreach (var start in starts)
        {
            Meet(start, NoHolder);
        }
    }

    public int Count => ids.Count;

    public bool HasMet(ObjectId id) => numbers.ContainsKey(id);

    public int NumberOf(ObjectId id) => numbers[id];

    /// <summary>The objects in the order of their numbers. Each one's targets have been met when it is given.</summary>
    public async IAsyncEnumerable<(ObjectId Id, StoredObject Object)> ObjectsAsync(
        IProgress<long>? progress,
        [EnumeratorCancellation] CancellationToken cancellationToken
    )
    {
        var next = 0;
        var batch = 16;
        while (next < ids.Count)
        {
            cancellationToken.ThrowIfCancellationRequested();
            var objects = await transaction.LoadAsync(ids.GetRange(next, Math.Min(batch, ids.Count - next)), cancellationToken);
            foreach (var loaded in objects)
            {
                var stored = loaded ?? throw Dangling.Error(ids[next]);
                foreach (var target in stored.References)
                {
                    Meet(target, next);
                }

                yield return (ids[next], stored);
                next++;
            }

            var largest = objects.Max(stored => stored!.Payload.Length);
            batch = (int)Math.Clamp(BatchBytes / (1 + largest), 1, Math.Min(MostBatch, batch * 2));
            progress?.Report(next);
        }
    }

    /// <summary>A shortest path from a start, or nothing if the object has not been met.</summary>
    public List<ObjectId> PathTo(ObjectId id)
    {
        var path = new List<ObjectId>();
        for (var number = numbers.GetValueOrDefault(id, NoHolder); number != NoHolder; number = holders[number])
        {
            path.Add(ids[number]);
        }

        path.Reverse();
        return path;
    }

    private void Meet(ObjectId id, int holder)
    {
        if (numbers.TryAdd(id, ids.Count))
        {
            ids.Add(id);
            holders.Add(holder);
        }
    }
}
