namespace OrleansPbr.Models;

/// <summary>Collections, and the changes between them that the manual allows.</summary>
internal sealed class Containers(Random random)
{
    // The type, and how it is made from an array.
    private static readonly (string Type, string Made)[] Lists = [("@[]", "#"), ("List<@>", "#.ToList()"), ("IReadOnlyList<@>", "#.ToList()")];

    private static readonly (string Type, string Made)[] OtherLists =
    [
        ("LinkedList<@>", "new LinkedList<@>(#)"),
        ("Queue<@>", "new Queue<@>(#)"),
        ("Stack<@>", "new Stack<@>(#)"),
        ("ImmutableArray<@>", "#.ToImmutableArray()"),
        ("ImmutableList<@>", "#.ToImmutableList()"),
        ("ObservableCollection<@>", "new ObservableCollection<@>(#)"),
        ("ReadOnlyCollection<@>", "new ReadOnlyCollection<@>(#)"),
        ("ConcurrentQueue<@>", "new ConcurrentQueue<@>(#)"),
    ];

    private static readonly (string Type, string Made)[] Maps =
    [
        ("Dictionary<@>", "#.ToDictionary()"),
        ("IReadOnlyDictionary<@>", "#.ToDictionary()"),
        ("ImmutableDictionary<@>", "#.ToDictionary().ToImmutableDictionary()"),
        ("FrozenDictionary<@>", "#.ToDictionary().ToFrozenDictionary()"),
        ("ConcurrentDictionary<@>", "new ConcurrentDictionary<@>(#.ToDictionary())"),
    ];

    private static readonly (string Type, string Made) Set = ("HashSet<@>", "#.ToHashSet()");
    private static readonly (string Type, string Made) PagedList = ("PersistentList<@>", "Filled.List(#)");
    private static readonly (string Type, string Made) PagedMap = ("PersistentDictionary<@>", "Filled.Dictionary(#)");

    /// <summary>The type arguments of a persistent collection may change only as numbers do.</summary>
    public Kind ListOf(Kind item, bool mayPage)
    {
        var other = random.Pick(OtherLists);
        var (older, newer) = random.Next(8) switch
        {
            0 or 1 => (other, other),
            2 => (Lists[1], PagedList),
            3 when mayPage => (PagedList, PagedList),
            _ => (random.Pick(Lists), random.Pick(Lists)),
        };
        return Of(older, newer, item.Name, item, most: mayPage ? 150 : 3);
    }

    public Kind SetOf(Kind key) => Of(random.Pick(Set, Lists[0]), random.Pick(Set, Set, Lists[1]), key.Name, key, most: 20);

    public Kind MapOf(Kind key, Kind value, bool mayPage)
    {
        var same = random.Pick(Maps);
        var (older, newer) = random.Next(5) switch
        {
            0 => (Maps[0], PagedMap),
            1 when mayPage => (PagedMap, PagedMap),
            _ => (same, same),
        };
        return Of(older, newer, key.Name + ", " + value.Name, PairOf(key, value), most: mayPage ? 150 : 3);
    }

    public static Kind PairOf(Kind first, Kind second) =>
        new("(" + first.Name + ", " + second.Name + ")", () => "(" + first.Typed() + ", " + second.Typed() + ")");

    private static string Make(string pattern, string arguments, string array) => pattern.Replace("@", arguments).Replace("#", array);

    private Kind Of((string Type, string Made) older, (string Type, string Made) newer, Code arguments, Kind item, int most)
    {
        return new Kind(new Code(Make(older.Type, arguments.Older, ""), Make(newer.Type, arguments.Newer, "")), Value);

        Code Value()
        {
            var count = random.Next(10) == 0 ? random.Next(most + 1) : random.Next(3);
            var array = "Filled.Array<" + item.Name + ">([" + Code.Join(", ", Enumerable.Range(0, count).Select(_ => item.Typed())) + "])";
            return new Code(Make(older.Made, arguments.Older, array.Older), Make(newer.Made, arguments.Newer, array.Newer));
        }
    }
}
