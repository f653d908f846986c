namespace OrleansPbr.Untyped;

/// <summary>
/// Values by id, in pages of neighbouring slots. Objects that are used together were mostly made together, so this stays in the
/// processor's cache where a dictionary would not, and never needs a large array.
/// </summary>
internal sealed class IdMap<T>
    where T : class
{
    private const int PageSlots = 32;

    // Many transactions use one page only, and so need no dictionary.
    private ObjectId earliestKey;
    private T?[]? earliest;
    private Dictionary<ObjectId, T?[]>? others;

    public bool IsEmpty => earliest is null;

    public IEnumerable<(ObjectId Id, T Value)> Items
    {
        get
        {
            if (earliest is null)
            {
                return [];
            }

            var items = ItemsOf(earliestKey, earliest);
            return others is null ? items : items.Concat(others.SelectMany(page => ItemsOf(page.Key, page.Value)));
        }
    }

    public T? this[ObjectId id]
    {
        get => FindPage(FirstOf(id))?[id.Slot & (PageSlots - 1)];
        set
        {
            var page = FindPage(FirstOf(id)) ?? AddPage(FirstOf(id));
            page[id.Slot & (PageSlots - 1)] = value;
        }
    }

    public void Clear()
    {
        earliest = null;
        others = null;
    }

    private static ObjectId FirstOf(ObjectId id) => new(id.Bunch, id.Slot & -PageSlots);

    private static IEnumerable<(ObjectId Id, T Value)> ItemsOf(ObjectId first, T?[] page)
    {
        for (var i = 0; i < PageSlots; i++)
        {
            if (page[i] is { } value)
            {
                yield return (new ObjectId(first.Bunch, first.Slot + i), value);
            }
        }
    }

    private T?[]? FindPage(ObjectId first)
    {
        if (others is not null && others.TryGetValue(first, out var page))
        {
            return page;
        }

        return first == earliestKey ? earliest : null;
    }

    private T?[] AddPage(ObjectId first)
    {
        var page = new T?[PageSlots];
        if (earliest is null)
        {
            earliestKey = first;
            earliest = page;
        }
        else
        {
            others ??= [];
            others.Add(first, page);
        }

        return page;
    }
}
