using System.Diagnostics.CodeAnalysis;
using System.Runtime.CompilerServices;
using MessagePack;
using OrleansPbr.Codecs;
using OrleansPbr.Collections;
using OrleansPbr.Errors;
using OrleansPbr.Mapping;
using OrleansPbr.Typed;

namespace OrleansPbr;

/// <summary>
/// A list of any length, as a tree that loads and writes only the pages on the way to an index. An item, and what its plain
/// references reach, is loaded when it is asked for.
/// </summary>
/// <typeparam name="T">Anything that a member of a persistent class may be.</typeparam>
[Persistent, StoredName("pbr.List")]
[SuppressMessage("Design", "CA1001", Justification = "The semaphore never makes a wait handle.")]
public sealed class PersistentList<T> : IAsyncEnumerable<T>, IOwned, IConvertsValue, IPaged
{
    [NotPersistent]
    private readonly SemaphoreSlim gate = new(1, 1);

    [StoredName("Top")]
    private Node<long, T> top = new();

    // Tells a scan that its batch may be stale.
    [NotPersistent]
    private int changes;

    [field: NotPersistent]
    Workspace? IOwned.Owner { get; set; }

    /// <summary>The number of items.</summary>
    public long Count => CountOf(top);

    /// <summary>The item at an index.</summary>
    public async Task<T> GetAsync(long index, CancellationToken cancellationToken = default)
    {
        using var exclusive = await CollectionLock.EnterAsync(this, gate, writes: false, cancellationToken);
        var path = await FindAsync(index, Count - 1, cancellationToken);
        return await path.Leaf.Values[path.Index].GetAsync(cancellationToken);
    }

    /// <summary>Replaces the item at an index.</summary>
    public async Task SetAsync(long index, T item, CancellationToken cancellationToken = default)
    {
        using var exclusive = await CollectionLock.EnterAsync(this, gate, writes: true, cancellationToken);
        var path = await FindAsync(index, Count - 1, cancellationToken);
        path.Leaf.Values[path.Index] = new Cell<T>(item, replaced: path.Leaf.Values[path.Index]);
        path.Repair(afterRemoval: false);
        changes++;
    }

    /// <summary>Adds an item at the end.</summary>
    public Task AddAsync(T item, CancellationToken cancellationToken = default) => PutAsync(null, item, cancellationToken);

    /// <summary>Puts an item at an index, before the one that was there.</summary>
    public Task InsertAsync(long index, T item, CancellationToken cancellationToken = default) =>
        PutAsync(index, item, cancellationToken);

    /// <summary>Removes the item at an index, without loading it.</summary>
    public async Task RemoveAtAsync(long index, CancellationToken cancellationToken = default)
    {
        using var exclusive = await CollectionLock.EnterAsync(this, gate, writes: true, cancellationToken);
        var path = await FindAsync(index, Count - 1, cancellationToken);
        await path.PrepareRemovalAsync(cancellationToken);
        path.Leaf.Values.RemoveAt(path.Index);
        path.Repair(afterRemoval: true);
        changes++;
    }

    /// <summary>Removes all items, without loading any.</summary>
    public void Clear()
    {
        CollectionLock.Check(this, writes: true);
        top = new Node<long, T>();
        changes++;
    }

    /// <summary>The items from an index on.</summary>
    public async IAsyncEnumerable<T> RangeAsync(long from, [EnumeratorCancellation] CancellationToken cancellationToken = default)
    {
        ArgumentOutOfRangeException.ThrowIfNegative(from);

        // Each batch is twice the last, so that a scan which stops early loads little.
        for (var batch = 4; from < Count; batch = Math.Min(batch * 2, Node<long, T>.FullCount))
        {
            List<Cell<T>> cells;
            int seen;
            using (await CollectionLock.EnterAsync(this, gate, writes: false, cancellationToken))
            {
                // A removal may have been ahead in the queue for the lock.
                if (from >= Count)
                {
                    yield break;
                }

                // Before the first wait, since Clear takes no lock.
                seen = changes;
                var path = await FindAsync(from, Count - 1, cancellationToken);
                cells = path.Leaf.Values.GetRange(path.Index, Math.Min(batch, path.Leaf.Count - path.Index));
                await Cell<T>.DecodeAsync(cells, cancellationToken);
            }

            for (var i = 0; i < cells.Count && changes == seen; i++)
            {
                yield return cells[i].Show();
                from++;
            }
        }
    }

    /// <summary>All items, in order. The list may be changed meanwhile: each step gives what is then at the next index.</summary>
    public IAsyncEnumerator<T> GetAsyncEnumerator(CancellationToken cancellationToken = default) =>
        RangeAsync(0, cancellationToken).GetAsyncEnumerator(cancellationToken);

    void IConvertsValue.ReadValue(ref MessagePackReader reader, ObjectDecoder decoder)
    {
        foreach (var item in CodecTable.For<List<T>>().Read(ref reader, decoder))
        {
            var adding = AddAsync(item);
            Invariant.Require(adding.IsCompleted, "A collection that no transaction has met waits for nothing.");
            adding.GetAwaiter().GetResult();
        }
    }

    void IPaged.SplitGrownPages() => new TreePath<long, T>(top, CountOf).SplitGrown();

    private static long CountOf(Node<long, T> node) => node.Values.Count + node.Keys.Sum();

    private async Task PutAsync(long? index, T item, CancellationToken cancellationToken)
    {
        using var exclusive = await CollectionLock.EnterAsync(this, gate, writes: true, cancellationToken);
        var path = await FindAsync(index ?? Count, Count, cancellationToken);
        path.Leaf.Values.Insert(path.Index, new Cell<T>(item));
        path.Repair(afterRemoval: false);
        changes++;
    }

    private async ValueTask<TreePath<long, T>> FindAsync(long index, long highest, CancellationToken cancellationToken)
    {
        ArgumentOutOfRangeException.ThrowIfNegative(index);
        ArgumentOutOfRangeException.ThrowIfGreaterThan(index, highest);
        var path = new TreePath<long, T>(top, CountOf);
        while (!path.Leaf.IsLeaf)
        {
            var child = 0;
            while (child < path.Leaf.Count - 1 && index >= path.Leaf.Keys[child])
            {
                index -= path.Leaf.Keys[child];
                child++;
            }

            await path.DescendAsync(child, cancellationToken);
        }

        path.Index = (int)index;
        return path;
    }
}
