using System.Collections.Immutable;
using System.Globalization;
using System.Numerics;

namespace OrleansPbr.Tests.Typed;

public sealed class ValueTests : TypedTest
{
    [Flags]
    private enum Wide : ulong
    {
        Top = 1UL << 63,
    }

    private interface IShape;

    [Fact]
    public async Task Values_come_back_exactly()
    {
        async Task SameAsync<T>(Func<T, object?> exactly, params T[] values) =>
            Assert.Equal(values.Select(exactly), (await RoundTripAsync(values)).Select(exactly));
        Task EqualAsync<T>(params T[] values) => SameAsync(value => value, values);

        await SameAsync(
            time => (time.Ticks, time.Kind),
            [DateTime.MaxValue, .. Enum.GetValues<DateTimeKind>().Select(kind => new DateTime(638_000_000_000_000_001, kind))]
        );
        await SameAsync(
            time => (time.Ticks, time.Offset),
            new DateTimeOffset(638_000_000_000_000_001, new TimeSpan(3, 30, 0)),
            DateTimeOffset.MinValue
        );
        await SameAsync(
            number => string.Join(' ', decimal.GetBits(number)),
            1.00m,
            decimal.MaxValue,
            decimal.MinValue,
            1e-28m,
            decimal.Negate(0.0m)
        );
        await SameAsync(
            number => BitConverter.DoubleToInt64Bits(number),
            double.NaN,
            -0.0,
            double.Epsilon,
            double.NegativeInfinity,
            0.1
        );
        await EqualAsync(float.NaN, 0.1f);
        await EqualAsync((Half)0.1, Half.NaN);
        await EqualAsync((1L << 53) + 1, long.MinValue);
        await EqualAsync(ulong.MaxValue, 0UL);
        await EqualAsync(Int128.MinValue, Int128.One, ulong.MaxValue);
        await EqualAsync(BigInteger.Pow(-7, 99), BigInteger.MinusOne);
        await EqualAsync("\0", "", null, "é😀", "\ud800");
        await EqualAsync('x', '\udfff');
        await EqualAsync(DateOnly.MaxValue, new DateOnly(1, 2, 3));
        await EqualAsync(TimeOnly.MaxValue);
        await EqualAsync(TimeSpan.MinValue, TimeSpan.FromTicks(1));
        await EqualAsync(Guid.Parse("0a1b2c3d-0000-4000-8000-00000000ffff", CultureInfo.InvariantCulture));
        await EqualAsync(Wide.Top, (Wide)5);
        await EqualAsync<DayOfWeek?>(DayOfWeek.Friday, null);
        await EqualAsync((1, "a"), (2, null));
        await EqualAsync(new Uri("a/b", UriKind.Relative), null);
        await EqualAsync<byte[]?>([], null, [0, 255]);
        await EqualAsync<List<int>?>([], null, [1]);
    }

    [Fact]
    public async Task Collections_keep_their_order_and_their_comparer()
    {
        Assert.Equal([2, 1], await RoundTripAsync(new Stack<int>([1, 2])));
        Assert.Equal([1, 2], await RoundTripAsync(new Queue<int>([1, 2])));
        Assert.Equal([1, 2], await RoundTripAsync(new LinkedList<int>([1, 2])));
        Assert.Equal([1, 2], await RoundTripAsync<IReadOnlyList<int>>([1, 2]));
        Assert.Equal([1, 2], (await RoundTripAsync(ImmutableArray.Create(1, 2))).ToList());
        Assert.IsType<HashSet<int>>(await RoundTripAsync<ICollection<int>>(new HashSet<int> { 1 }));
        Assert.Equal(["B", "a"], await RoundTripAsync<ISet<string>>(new SortedSet<string>(StringComparer.Ordinal) { "a", "B" }));
        Assert.Equal(1, (await RoundTripAsync(new Dictionary<string, int>(StringComparer.OrdinalIgnoreCase) { ["a"] = 1 }))["A"]);
        Assert.Equal([1, 2], (await RoundTripAsync(new SortedList<int, int> { [2] = 0, [1] = 0 })).Keys);
        var wrapped = new Dictionary<string, int>(StringComparer.OrdinalIgnoreCase) { ["a"] = 1 }.AsReadOnly();
        Assert.Equal(1, (await RoundTripAsync<IReadOnlyDictionary<string, int>>(wrapped))["A"]);
    }

    [Fact]
    public async Task References_work_inside_arrays_sets_dictionaries_structs_and_value_classes()
    {
        var shared = new Item { Name = "shared" };

        var back = await RoundTripAsync(
            (
                new[] { shared },
                new HashSet<Item> { shared },
                new Dictionary<Item, List<Item>> { [shared] = [shared] },
                new Corner(shared),
                new Plain { Inner = new Plain { Held = shared } }
            )
        );

        Assert.Single(
            new[]
            {
                back.Item1[0],
                back.Item2.Single(),
                back.Item3[back.Item1[0]][0],
                back.Item4.Held,
                back.Item5.Inner!.Held,
            }.Distinct()
        );
        Assert.Equal("shared", back.Item4.Held.Name);
        Assert.Equal(2, await CollectAndCountAsync());
    }

    [Fact]
    public async Task A_set_of_objects_that_compare_by_value_is_filled_after_they_are()
    {
        var back = await RoundTripAsync(new HashSet<Circle> { new(1), new(2) });

        Assert.Contains(new Circle(2), back);
        Assert.Equal(2, back.Count);
    }

    [Fact]
    public async Task Weak_references_to_objects_that_were_never_stored_stay_distinct() =>
        Assert.Equal(2, (await RoundTripAsync<HashSet<WeakRef<Item>>>([new Item(), new Item()])).Count);

    [Fact]
    public async Task A_key_that_was_changed_to_equal_another_is_refused()
    {
        await RoundTripAsync<HashSet<Tag>>([new() { Name = "x" }, new() { Name = "y" }]);

        var refused = await Assert.ThrowsAsync<ClassMappingException>(() =>
            ChangeAsync<Box<HashSet<Tag>>>(box => box.Value.Last().Name = "x")
        );

        Assert.Contains("now equals another", refused.Message);
        Assert.Equal(["x", "y"], (await GetAsync<Box<HashSet<Tag>>>()).Value.Select(tag => tag.Name));
    }

    [Fact]
    public async Task Inheritance_interfaces_generics_records_and_hidden_setters_work()
    {
        var back = await RoundTripAsync<(IShape[] Shapes, Item Item, object Anything)>(
            (
                [new Circle(2) { Label = "round" }],
                new Special(7) { Name = "derived" },
                new Box<List<Item>> { Value = [new Item { Name = "deep" }] }
            )
        );

        Assert.Equal(new Circle(2) { Label = "round" }, back.Shapes[0]);
        var special = Assert.IsType<Special>(back.Item);
        Assert.Equal(("derived", 7, 8, "fresh"), (special.Name, special.Fixed, special.Guarded, special.Scratch));
        Assert.Equal("deep", Assert.IsType<Box<List<Item>>>(back.Anything).Value[0].Name);
    }

    [Fact]
    public async Task What_cannot_be_stored_is_refused_with_its_class_and_member()
    {
        async Task RefusedAsync<T>(T value, string says) =>
            Assert.Matches(
                $@"\.(Value|Inner) cannot be stored: .*{says}",
                (await Assert.ThrowsAsync<ClassMappingException>(() => RoundTripAsync(value))).Message
            );
        var loop = new Plain();
        loop.Inner = loop;

        await RefusedAsync<Func<int>?>(null, "Func<Int32> is not supported");
        await RefusedAsync<List<Stream>>([], "Stream is not supported");
        await RefusedAsync(new Stream[1, 1], "Stream is not supported");
        await RefusedAsync<object>(new Fancy(), "holds a Fancy");
        await RefusedAsync(new object(), "holds a Object");
        await RefusedAsync(loop, "form a cycle");
        await RefusedAsync(new Ref<Plain>(new Plain()), @"not marked \[Persistent\]");
        await RefusedAsync(new SortedSet<int>(Comparer<int>.Create((x, y) => y - x)), "comparer");
        await RefusedAsync<object>(new Box<Plain>(), @"no \[Persistent\] class");
        await Assert.ThrowsAsync<ClassMappingException>(() => PutAsync(new Plain()));
        Assert.Equal(0, (await Store.GetStatisticsAsync()).JournalBytes);
    }

    [Theory]
    [InlineData("OrleansPbr.Tests.Typed.ValueTests+Plain")]
    [InlineData("OrleansPbr.Tests.Typed.Box<OrleansPbr.Tests.Typed.ValueTests+Plain>")]
    [InlineData("System.Diagnostics.Process")]
    [InlineData("OrleansPbr.Tests.Typed.Box<<,>>")]
    public async Task A_stored_name_never_creates_a_class_that_is_not_persistent(string name)
    {
        await Store.Untyped.RunAsync(tx =>
        {
            var id = tx.NewId();
            tx.Write(id, new StoredObject(name, [0x80]));
            tx.SetRoot("root", id);
            return Task.CompletedTask;
        });

        Assert.Contains(name, (await Assert.ThrowsAsync<ClassMappingException>(() => GetAsync<object>())).Message);
    }

    private readonly record struct Corner(Item Held);

    [Persistent]
    private sealed record Circle(int Radius) : IShape
    {
        public string? Label { get; init; }
    }

    [Persistent]
    private sealed record Tag
    {
        public string Name { get; set; } = "";
    }

    private class Plain
    {
        public Plain? Inner { get; set; }

        public Item? Held { get; set; }
    }

    private sealed class Fancy : Plain;

    private sealed class Special : Item
    {
        public Special(int number) => (Fixed, Guarded, Scratch) = (number, number + 1, "used");

        private Special() { }

        public int Fixed { get; }

        public int Guarded { get; private set; }

        [NotPersistent]
        public string Scratch { get; set; } = "fresh";
    }
}
