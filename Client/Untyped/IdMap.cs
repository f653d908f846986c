using System.Runtime.InteropServices;

namespace OrleansPbr.Untyped;

/// <summary>
/// Values by id, in pages of neighbouring slots. Objects that are used together were mostly made together, so this stays in the
/// processor's cache where a dictionary would not, and never needs a large array.
/// </summary>
internal sealed class IdMap<T>
    where T : class
{
    private const int PageSlots = 32;

    private readonly Dictionary<ObjectId, T?[]> pages = [];

    public bool IsEmpty => pages.Count == 0;

    public IEnumerable<(ObjectId Id, T Value)> Items
    {
        get
        {
            foreach (var (first, page) in pages)
            {
                for (var i = 0; i < PageSlots; i++)
                {
                    if (page[i] is { } value)
                    {
                        yield return (new ObjectId(first.Bunch, first.Slot + i), value);
                    }
                }
            }
        }
    }

    public T? this[ObjectId id]
    {
        get => pages.TryGetValue(FirstOf(id), out var page) ? page[id.Slot & (PageSlots - 1)] : null;
        set
        {
            ref var page = ref CollectionsMarshal.GetValueRefOrAddDefault(pages, FirstOf(id), out _);
            page ??= new T?[PageSlots];
            page[id.Slot & (PageSlots - 1)] = value;
        }
    }

    private static ObjectId FirstOf(ObjectId id) => new(id.Bunch, id.Slot & -PageSlots);
}
