using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace OrleansPbr.Mapping;

/// <summary>The transaction of an instance, its place among that one's entries, and its id if it was loaded.</summary>
internal readonly record struct Origin(Owner Owner, int Index, ObjectId LoadedAs);

/// <summary>
/// Knows where instances came from, since classes have no base class that could say so. A ConditionalWeakTable would do, but its
/// dependent handles cost .NET's collector more than all the rest of a load.
/// </summary>
internal static class Origins
{
    private const int LeastRoom = 1 << 14;

    private static readonly Lock Gate = new();

    // Each bucket and each link holds the position of a cell plus one, or else 0.
    private static int[] buckets = new int[LeastRoom];
    private static Cell[] cells = new Cell[LeastRoom];
    private static int count;

    public static Origin? Of(object instance)
    {
        lock (Gate)
        {
            var index = Find(instance);
            return index >= 0 ? cells[index].Origin : null;
        }
    }

    /// <summary>For instances that were just made, and so cannot be known.</summary>
    public static void AddLoaded(Owner owner, List<Entry> entries, int from)
    {
        lock (Gate)
        {
            for (var index = from; index < entries.Count; index++)
            {
                if (entries[index] is { IsNew: false } loaded)
                {
                    Add(loaded.Instance, new Origin(owner, index, loaded.Id));
                }
            }
        }
    }

    /// <summary>Gives the origin that the instance has, which is the one given if it had none.</summary>
    public static Origin GetOrAdd(object instance, Origin origin)
    {
        lock (Gate)
        {
            var index = Find(instance);
            if (index >= 0)
            {
                return cells[index].Origin;
            }

            Add(instance, origin);
            return origin;
        }
    }

    /// <summary>Makes the instance a stranger again, which another transaction may store.</summary>
    public static void Forget(object instance)
    {
        lock (Gate)
        {
            var index = Find(instance);
            if (index >= 0)
            {
                cells[index].Instance.SetTarget(null);
            }
        }
    }

    private static int Find(object instance)
    {
        var hash = RuntimeHelpers.GetHashCode(instance);
        var index = buckets[hash & (buckets.Length - 1)] - 1;
        while (index >= 0 && !cells[index].Holds(instance, hash))
        {
            index = cells[index].Next - 1;
        }

        return index;
    }

    private static void Add(object instance, Origin origin)
    {
        if (count == cells.Length)
        {
            MakeRoom();
        }

        var handle = cells[count].Instance.IsAllocated ? cells[count].Instance : new WeakGCHandle<object?>(null);
        handle.SetTarget(instance);
        cells[count] = new Cell(handle, RuntimeHelpers.GetHashCode(instance), 0, origin);
        Link(count);
        count++;
    }

    private static void Link(int index)
    {
        ref var bucket = ref buckets[cells[index].Hash & (buckets.Length - 1)];
        cells[index].Next = bucket;
        bucket = index + 1;
    }

    // Leaves at least as much room as is in use.
    private static void MakeRoom()
    {
        DropCollected();
        if (count > cells.Length / 2)
        {
            Resize(cells.Length * 2);
        }
        else if (count < cells.Length / 16 && cells.Length > LeastRoom)
        {
            Resize(cells.Length / 2);
        }

        Array.Clear(buckets);
        for (var index = 0; index < count; index++)
        {
            Link(index);
        }
    }

    // Moves the cells of instances that are gone to the end. They keep their handles for the next instance.
    private static void DropCollected()
    {
        var kept = 0;
        for (var index = 0; index < count; index++)
        {
            var cell = cells[index];
            if (cell.Instance.TryGetTarget(out _))
            {
                cells[index] = cells[kept];
                cells[kept] = cell;
                kept++;
            }
            else
            {
                cells[index].Origin = default;
            }
        }

        count = kept;
    }

    private static void Resize(int room)
    {
        for (var index = room; index < cells.Length; index++)
        {
            cells[index].Instance.Dispose();
        }

        Array.Resize(ref cells, room);
        buckets = new int[room];
    }

    private record struct Cell(WeakGCHandle<object?> Instance, int Hash, int Next, Origin Origin)
    {
        public readonly bool Holds(object instance, int hash) => Hash == hash && Instance.TryGetTarget(out var held) && held == instance;
    }
}
