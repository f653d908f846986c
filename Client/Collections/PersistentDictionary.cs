using System.Diagnostics.CodeAnalysis;
using System.Globalization;
using System.Runtime.CompilerServices;
using MessagePack;
using OrleansPbr.Codecs;
using OrleansPbr.Collections;
using OrleansPbr.Errors;
using OrleansPbr.Mapping;
using OrleansPbr.Typed;

namespace OrleansPbr;

/// <summary>
/// An ordered dictionary of any size, as a B+tree that loads and writes only the pages that are touched. A value, and what its
/// plain references reach, is loaded when it is asked for. Transactions that change different pages do not conflict.
/// </summary>
/// <typeparam name="TKey">A string, ordered by its code units; a comparable value; or a record or a small tuple of those.</typeparam>
/// <typeparam name="TValue">Anything that a member of a persistent class may be.</typeparam>
[Persistent, StoredName("pbr.Dictionary")]
[SuppressMessage("Naming", "CA1711", Justification = "It is a dictionary, though its members are asynchronous.")]
[SuppressMessage("Design", "CA1001", Justification = "The semaphore never makes a wait handle.")]
public sealed class PersistentDictionary<TKey, TValue> : IAsyncEnumerable<KeyValuePair<TKey, TValue>>, IOwned, IConvertsValue, IPaged
    where TKey : notnull
{
    [NotPersistent]
    private readonly SemaphoreSlim gate = new(1, 1);

    [StoredName("Top")]
    private Node<TKey, TValue> top = new();

    // Null unless the program's own code compares the keys.
    [StoredName("Culture")]
    private string? culture;

    [NotPersistent]
    private HashSet<Node<TKey, TValue>>? checkedNodes;

    // Tells a scan that its batch may be stale.
    [NotPersistent]
    private int changes;

    [field: NotPersistent]
    Workspace? IOwned.Owner { get; set; }

    private IComparer<TKey> Order => KeyOrder.IsOwn<TKey>() ? OwnKeyOrder<TKey>.In(culture) : KeyOrder.Of<TKey>();

    /// <summary>The value of a key, or the default if it has none.</summary>
    public async Task<TValue?> GetAsync(TKey key, CancellationToken cancellationToken = default) =>
        (await TryGetAsync(key, cancellationToken)).Value;

    /// <summary>Whether a key has a value, and that value.</summary>
    public async Task<(bool Found, TValue? Value)> TryGetAsync(TKey key, CancellationToken cancellationToken = default)
    {
        using var exclusive = await CollectionLock.EnterAsync(this, gate, writes: false, cancellationToken);
        var path = await FindAsync(key, cancellationToken);
        if (path.Index < 0)
        {
            return default;
        }

        return (true, await path.Leaf.Values[path.Index].GetAsync(cancellationToken));
    }

    /// <summary>Whether a key has a value. The value is not loaded.</summary>
    public async Task<bool> ContainsKeyAsync(TKey key, CancellationToken cancellationToken = default)
    {
        using var exclusive = await CollectionLock.EnterAsync(this, gate, writes: false, cancellationToken);
        return (await FindAsync(key, cancellationToken)).Index >= 0;
    }

    /// <summary>Adds a key, or replaces its value.</summary>
    public Task SetAsync(TKey key, TValue value, CancellationToken cancellationToken = default) =>
        PutAsync(key, value, replace: true, cancellationToken);

    /// <summary>Adds a key, and gives false without a change if it is there.</summary>
    public Task<bool> TryAddAsync(TKey key, TValue value, CancellationToken cancellationToken = default) =>
        PutAsync(key, value, replace: false, cancellationToken);

    /// <summary>Removes a key, and tells whether it was there.</summary>
    public async Task<bool> RemoveAsync(TKey key, CancellationToken cancellationToken = default)
    {
        using var exclusive = await CollectionLock.EnterAsync(this, gate, writes: true, cancellationToken);
        var path = await FindAsync(key, cancellationToken);
        if (path.Index < 0)
        {
            return false;
        }

        await path.PrepareRemovalAsync(cancellationToken);
        path.Leaf.Keys.RemoveAt(path.Index);
        path.Leaf.Values.RemoveAt(path.Index);
        path.Repair(afterRemoval: true);
        changes++;
        return true;
    }

    /// <summary>Removes all keys, without loading any.</summary>
    public void Clear()
    {
        CollectionLock.Check(this, writes: true);
        top = new Node<TKey, TValue>();
        changes++;
    }

    /// <summary>Counts the keys by loading every page: a stored count would make all writers conflict.</summary>
    public async Task<long> CountAsync(CancellationToken cancellationToken = default)
    {
        using var exclusive = await CollectionLock.EnterAsync(this, gate, writes: false, cancellationToken);
        long count = 0;
        var nodes = new Stack<Node<TKey, TValue>>([top]);
        while (nodes.TryPop(out var node))
        {
            count += node.Values.Count;
            if (node.Children.Find(child => child.Loaded is null) is { } unloaded)
            {
                await unloaded.Link.Origin!.PrefetchAsync(node.Children, cancellationToken);
            }

            node.Children.ForEach(child => nodes.Push(child.Loaded!.Node));
        }

        return count;
    }

    /// <summary>The entries from a key on, in order.</summary>
    public IAsyncEnumerable<KeyValuePair<TKey, TValue>> RangeAsync(TKey from, CancellationToken cancellationToken = default) =>
        ScanAsync((true, from), default, cancellationToken);

    /// <summary>The entries from one key up to, but without, another, in order.</summary>
    public IAsyncEnumerable<KeyValuePair<TKey, TValue>> RangeAsync(
        TKey from,
        TKey before,
        CancellationToken cancellationToken = default
    ) => ScanAsync((true, from), (true, before), cancellationToken);

    /// <summary>All entries, in order. The dictionary may be changed meanwhile: each step gives the next key as it is then.</summary>
    public IAsyncEnumerator<KeyValuePair<TKey, TValue>> GetAsyncEnumerator(CancellationToken cancellationToken = default) =>
        ScanAsync(default, default, cancellationToken).GetAsyncEnumerator(cancellationToken);

    void IConvertsValue.ReadValue(ref MessagePackReader reader, ObjectDecoder decoder)
    {
        var entries = CodecTable.For<Dictionary<TKey, TValue>>().Read(ref reader, decoder);
        if (entries.Comparer != EqualityComparer<TKey>.Default && entries.Comparer != StringComparer.Ordinal)
        {
            throw new MappingFault("the stored dictionary has a comparer, and a PersistentDictionary would not find the same keys");
        }

        if (decoder.Fills is [.., var last] && last.Collection == entries)
        {
            throw KeyedFills.CannotWait();
        }

        foreach (var (key, value) in entries)
        {
            var adding = TryAddAsync(key, value);
            Invariant.Require(adding.IsCompleted, "A collection that no transaction has met waits for nothing.");
            if (!adding.GetAwaiter().GetResult())
            {
                throw new MappingFault("two of its stored keys are equal in their order, so one would be lost");
            }
        }
    }

    void IPaged.SplitGrownPages() => new TreePath<TKey, TValue>(top, countOf: null).SplitGrown();

    private async Task<bool> PutAsync(TKey key, TValue value, bool replace, CancellationToken cancellationToken)
    {
        using var exclusive = await CollectionLock.EnterAsync(this, gate, writes: true, cancellationToken);
        var path = await FindAsync(key, cancellationToken);
        path.RequireWholeKeys();
        if (path.Index < 0)
        {
            var cell = new Cell<TValue>(value);
            if (top.Count == 0 && KeyOrder.IsOwn<TKey>())
            {
                culture = CultureInfo.CurrentCulture.Name;
            }

            path.Index = ~path.Index;
            path.Leaf.Keys.Insert(path.Index, key);
            path.Leaf.Values.Insert(path.Index, cell);
        }
        else if (replace)
        {
            path.Leaf.Values[path.Index] = new Cell<TValue>(value, replaced: path.Leaf.Values[path.Index]);
        }
        else
        {
            return false;
        }

        path.Repair(afterRemoval: false);
        changes++;
        return true;
    }

    // The index is the complement of the key's place if the leaf lacks it.
    private async ValueTask<TreePath<TKey, TValue>> FindAsync(TKey key, CancellationToken cancellationToken, bool lowest = false)
    {
        var order = Order;
        if (!lowest && key is null)
        {
            throw new ArgumentNullException(nameof(key));
        }

        var path = new TreePath<TKey, TValue>(top, countOf: null);
        RequireOrdered(top, order);
        while (!path.Leaf.IsLeaf)
        {
            var index = lowest ? 0 : path.Leaf.Keys.BinarySearch(1, path.Leaf.Count - 1, key, order);
            await path.DescendAsync(index < 0 ? ~index - 1 : index, cancellationToken);
            RequireOrdered(path.Leaf, order);
        }

        path.Index = lowest ? 0 : path.Leaf.Keys.BinarySearch(key, order);
        return path;
    }

    private void RequireOrdered(Node<TKey, TValue> node, IComparer<TKey> order)
    {
        if (order is OwnKeyOrder<TKey> own && checkedNodes?.Contains(node) != true)
        {
            own.RequireOrdered(node);
            checkedNodes ??= [];
            checkedNodes.Add(node);
        }
    }

    // Each batch finds its place again by key, and is twice the last, so that a scan which stops early loads little.
    private async IAsyncEnumerable<KeyValuePair<TKey, TValue>> ScanAsync(
        (bool Exists, TKey Key) from,
        (bool Exists, TKey Key) before,
        [EnumeratorCancellation] CancellationToken cancellationToken
    )
    {
        bool IsInRange(TKey key) => !before.Exists || Order.Compare(key, before.Key) < 0;

        // Whether the key to go on from has been given already.
        var wasGiven = false;
        for (var batch = 4; ; batch = Math.Min(batch * 2, Node<TKey, TValue>.FullCount))
        {
            List<TKey> keys;
            List<Cell<TValue>> cells;
            int seen;
            using (await CollectionLock.EnterAsync(this, gate, writes: false, cancellationToken))
            {
                // Before the first wait, since Clear takes no lock.
                seen = changes;
                var path = await FindAsync(from.Key, cancellationToken, lowest: !from.Exists);
                var start = path.Index < 0 ? ~path.Index : path.Index;
                if (wasGiven && path.Index >= 0)
                {
                    start++;
                }

                keys = [.. path.Leaf.Keys.Skip(start).Take(batch).TakeWhile(IsInRange)];
                cells = path.Leaf.Values.GetRange(start, keys.Count);
                from = start + keys.Count < path.Leaf.Count ? (true, path.Leaf.Keys[start + keys.Count]) : path.NextLeaf;
                wasGiven = false;
                await Cell<TValue>.DecodeAsync(cells, cancellationToken);
            }

            for (var i = 0; i < keys.Count && !wasGiven; i++)
            {
                yield return KeyValuePair.Create(keys[i], cells[i].Show());
                if (changes != seen)
                {
                    from = (true, keys[i]);
                    wasGiven = true;
                }
            }

            if (!from.Exists || !IsInRange(from.Key))
            {
                yield break;
            }
        }
    }
}
