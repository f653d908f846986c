using System.Collections.Concurrent;
using System.Collections.Frozen;
using System.Collections.Immutable;
using System.Collections.ObjectModel;
using System.ComponentModel;

namespace OrleansPbr.Codecs;

/// <summary>
/// Collections that are stored as the plain list, set or dictionary of their items, so a member can change between the two.
/// </summary>
internal static class CollectionConverters
{
    public static IReadOnlyList<Type> All { get; } =
    [
        typeof(OfImmutableHashSet<>),
        typeof(OfImmutableSortedSet<>),
        typeof(OfFrozenSet<>),
        typeof(OfImmutableDictionary<,>),
        typeof(OfImmutableSortedDictionary<,>),
        typeof(OfFrozenDictionary<,>),
        typeof(OfImmutableListInterface<>),
        typeof(OfImmutableQueue<>),
        typeof(OfImmutableStack<>),
        typeof(OfConcurrentQueue<>),
        typeof(OfConcurrentStack<>),
        typeof(OfConcurrentBag<>),
        typeof(OfBindingList<>),
        typeof(OfReadOnlyObservableCollection<>),
        typeof(OfMemory<>),
        typeof(OfReadOnlyMemory<>),
        typeof(OfArraySegment<>),
        typeof(OfReadOnlySet<>),
        typeof(OfReadOnlyDictionary<,>),
    ];

    private sealed class OfImmutableHashSet<T> : PersistentConverter<ImmutableHashSet<T>, HashSet<T>>
    {
        public override HashSet<T> ToStored(ImmutableHashSet<T> value) => new(value, value.KeyComparer);

        public override ImmutableHashSet<T> FromStored(HashSet<T> stored) => stored.ToImmutableHashSet(stored.Comparer);
    }

    private sealed class OfImmutableSortedSet<T> : PersistentConverter<ImmutableSortedSet<T>, SortedSet<T>>
    {
        public override SortedSet<T> ToStored(ImmutableSortedSet<T> value) => new(value, value.KeyComparer);

        public override ImmutableSortedSet<T> FromStored(SortedSet<T> stored) => stored.ToImmutableSortedSet(stored.Comparer);
    }

    private sealed class OfFrozenSet<T> : PersistentConverter<FrozenSet<T>, HashSet<T>>
    {
        public override HashSet<T> ToStored(FrozenSet<T> value) => new(value, value.Comparer);

        public override FrozenSet<T> FromStored(HashSet<T> stored) => stored.ToFrozenSet(stored.Comparer);
    }

    private sealed class OfImmutableDictionary<TKey, T> : PersistentConverter<ImmutableDictionary<TKey, T>, Dictionary<TKey, T>>
        where TKey : notnull
    {
        public override Dictionary<TKey, T> ToStored(ImmutableDictionary<TKey, T> value) => new(value, value.KeyComparer);

        public override ImmutableDictionary<TKey, T> FromStored(Dictionary<TKey, T> stored) =>
            stored.ToImmutableDictionary(stored.Comparer);
    }

    private sealed class OfImmutableSortedDictionary<TKey, T>
        : PersistentConverter<ImmutableSortedDictionary<TKey, T>, SortedDictionary<TKey, T>>
        where TKey : notnull
    {
        public override SortedDictionary<TKey, T> ToStored(ImmutableSortedDictionary<TKey, T> value) => new(value, value.KeyComparer);

        public override ImmutableSortedDictionary<TKey, T> FromStored(SortedDictionary<TKey, T> stored) =>
            stored.ToImmutableSortedDictionary(stored.Comparer);
    }

    private sealed class OfFrozenDictionary<TKey, T> : PersistentConverter<FrozenDictionary<TKey, T>, Dictionary<TKey, T>>
        where TKey : notnull
    {
        public override Dictionary<TKey, T> ToStored(FrozenDictionary<TKey, T> value) => new(value, value.Comparer);

        public override FrozenDictionary<TKey, T> FromStored(Dictionary<TKey, T> stored) => stored.ToFrozenDictionary(stored.Comparer);
    }

    private sealed class OfImmutableListInterface<T> : PersistentConverter<IImmutableList<T>, List<T>>
    {
        public override List<T> ToStored(IImmutableList<T> value) => [.. value];

        public override IImmutableList<T> FromStored(List<T> stored) => stored.ToImmutableList();
    }

    private sealed class OfImmutableQueue<T> : PersistentConverter<ImmutableQueue<T>, List<T>>
    {
        public override List<T> ToStored(ImmutableQueue<T> value) => [.. value];

        public override ImmutableQueue<T> FromStored(List<T> stored) => ImmutableQueue.CreateRange(stored);
    }

    private sealed class OfImmutableStack<T> : PersistentConverter<ImmutableStack<T>, List<T>>
    {
        public override List<T> ToStored(ImmutableStack<T> value) => [.. value];

        public override ImmutableStack<T> FromStored(List<T> stored) => ImmutableStack.CreateRange(Enumerable.Reverse(stored));
    }

    private sealed class OfConcurrentQueue<T> : PersistentConverter<ConcurrentQueue<T>, List<T>>
    {
        public override List<T> ToStored(ConcurrentQueue<T> value) => [.. value];

        public override ConcurrentQueue<T> FromStored(List<T> stored) => new(stored);
    }

    private sealed class OfConcurrentStack<T> : PersistentConverter<ConcurrentStack<T>, List<T>>
    {
        public override List<T> ToStored(ConcurrentStack<T> value) => [.. value];

        public override ConcurrentStack<T> FromStored(List<T> stored) => new(Enumerable.Reverse(stored));
    }

    private sealed class OfConcurrentBag<T> : PersistentConverter<ConcurrentBag<T>, List<T>>
    {
        public override List<T> ToStored(ConcurrentBag<T> value) => [.. value];

        public override ConcurrentBag<T> FromStored(List<T> stored) => [.. Enumerable.Reverse(stored)];
    }

    private sealed class OfBindingList<T> : PersistentConverter<BindingList<T>, List<T>>
    {
        public override List<T> ToStored(BindingList<T> value) => [.. value];

        public override BindingList<T> FromStored(List<T> stored) => new(stored);
    }

    private sealed class OfReadOnlyObservableCollection<T> : PersistentConverter<ReadOnlyObservableCollection<T>, List<T>>
    {
        public override List<T> ToStored(ReadOnlyObservableCollection<T> value) => [.. value];

        public override ReadOnlyObservableCollection<T> FromStored(List<T> stored) => new([.. stored]);
    }

    private sealed class OfMemory<T> : PersistentConverter<Memory<T>, T[]>
    {
        public override T[] ToStored(Memory<T> value) => value.ToArray();

        public override Memory<T> FromStored(T[] stored) => stored;
    }

    private sealed class OfReadOnlyMemory<T> : PersistentConverter<ReadOnlyMemory<T>, T[]>
    {
        public override T[] ToStored(ReadOnlyMemory<T> value) => value.ToArray();

        public override ReadOnlyMemory<T> FromStored(T[] stored) => stored;
    }

    private sealed class OfArraySegment<T> : PersistentConverter<ArraySegment<T>, T[]>
    {
        public override T[] ToStored(ArraySegment<T> value) => [.. value.AsSpan()];

        public override ArraySegment<T> FromStored(T[] stored) => stored;
    }

    private sealed class OfReadOnlySet<T> : PersistentConverter<ReadOnlySet<T>, ISet<T>>, IWrappingConverter
    {
        public override ISet<T> ToStored(ReadOnlySet<T> value) => value;

        public override ReadOnlySet<T> FromStored(ISet<T> stored) => new(stored);
    }

    private sealed class OfReadOnlyDictionary<TKey, T>
        : PersistentConverter<ReadOnlyDictionary<TKey, T>, IDictionary<TKey, T>>, IWrappingConverter
        where TKey : notnull
    {
        public override IDictionary<TKey, T> ToStored(ReadOnlyDictionary<TKey, T> value) => value;

        public override ReadOnlyDictionary<TKey, T> FromStored(IDictionary<TKey, T> stored) => new(stored);
    }
}
