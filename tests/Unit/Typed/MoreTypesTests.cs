using System.Collections;
using System.Collections.Concurrent;
using System.Collections.Frozen;
using System.Collections.Immutable;
using System.Collections.ObjectModel;
using System.Drawing;
using System.Globalization;
using System.Net;
using System.Net.Mail;
using System.Numerics;
using System.Text;
using System.Text.Json;
using System.Text.Json.Nodes;
using System.Xml.Linq;
using Microsoft.FSharp.Collections;
using OrleansPbr;
using OrleansPbr.Tests.Typed;

[assembly: PersistentConverter(typeof(MoreTypesTests.CodeConverter))]
[assembly: PersistentConverter(typeof(MoreTypesTests.LazyConverter<>))]

namespace OrleansPbr.Tests.Typed;

/// <summary>Types that are stored through a converter, and values that are not of their member's type.</summary>
public sealed class MoreTypesTests : TypedTest
{
    [Fact]
    public async Task Common_types_of_the_framework_come_back_equal()
    {
        var values = (
            (IPAddress.Loopback, IPAddress.Parse("fe80::1%3"), IPEndPoint.Parse("[::1]:80"), IPNetwork.Parse("10.0.0.0/8")),
            (new MailAddress("ann@example.invalid", "Ann"), CultureInfo.InvariantCulture, TimeZoneInfo.Utc, new Rune(0x1F600)),
            (new Vector3(1, 2, 3), Matrix4x4.Identity, Quaternion.Identity, new Complex(1, -1), Tuple.Create(1, "a")),
            (new Point(1, 2), new SizeF(3, 4), new Rectangle(1, 2, 3, 4), Color.Red, Color.FromArgb(1, 2, 3, 4), Color.Empty)
        );

        Assert.Equal(values, await RoundTripAsync(values));
    }

    [Fact]
    public async Task Documents_come_back_with_the_same_text_and_may_be_changed_in_place()
    {
        const string Json = """{"a":[1.50,"é"]}""";
        var (element, none, xml, text) = await RoundTripAsync(
            (JsonElement.Parse(Json), default(JsonElement), new XElement("a", " x\r\n", new XElement("b")), new StringBuilder("t"))
        );
        await RoundTripAsync(new JsonObject { ["a"] = 1 });

        await ChangeAsync<Box<JsonObject>>(box => box.Value["b"] = 2);

        Assert.Equal((Json, JsonValueKind.Undefined, " x\r\n", "t"), (element.GetRawText(), none.ValueKind, xml.Value, text.ToString()));
        Assert.Equal("""{"a":1,"b":2}""", (await GetAsync<Box<JsonObject>>()).Value.ToJsonString());
    }

    [Fact]
    public async Task Sequences_keep_their_order()
    {
        int[] numbers = [3, 1, 2];

        await AssertSameItemsAsync(ImmutableQueue.Create(numbers));
        await AssertSameItemsAsync(ImmutableStack.Create(numbers));
        await AssertSameItemsAsync<IImmutableList<int>>([.. numbers]);
        await AssertSameItemsAsync(new ConcurrentQueue<int>(numbers));
        await AssertSameItemsAsync(new ConcurrentStack<int>(numbers));
        await AssertSameItemsAsync(new ConcurrentBag<int>(numbers));
        await AssertSameItemsAsync(new ReadOnlyObservableCollection<int>([.. numbers]));
        await AssertSameItemsAsync(new ArraySegment<int>(numbers, 1, 2));
        await AssertSameItemsAsync(new BitArray([true, false, true]));
        await AssertSameItemsAsync(ListModule.OfSeq(Enumerable.Range(0, 1000)));
        await AssertSameItemsAsync(new OrderedDictionary<int, int> { [2] = 1, [1] = 2 });
        Assert.Equal(numbers, (await RoundTripAsync<ReadOnlyMemory<int>>(numbers)).ToArray());

        async Task AssertSameItemsAsync<T>(T items)
            where T : IEnumerable => Assert.Equal(items.Cast<object>(), (await RoundTripAsync(items)).Cast<object>());
    }

    [Fact]
    public async Task Sets_and_dictionaries_keep_their_comparers()
    {
        var (order, map) = (StringComparer.OrdinalIgnoreCase, new Dictionary<string, int>(StringComparer.OrdinalIgnoreCase) { ["a"] = 1 });

        var back = await RoundTripAsync(
            (
                (map.Keys.ToImmutableHashSet(order), map.Keys.ToImmutableSortedSet(order), map.Keys.ToFrozenSet(order)),
                (map.ToImmutableDictionary(order), map.ToImmutableSortedDictionary(order), map.ToFrozenDictionary(order)),
                (new ConcurrentDictionary<string, int>(map, order), map.AsReadOnly(), new ReadOnlySet<string>(map.Keys.ToHashSet(order)))
            )
        );

        Assert.All<IReadOnlySet<string>>([back.Item1.Item1, back.Item1.Item2, back.Item1.Item3, back.Item3.Item3], set => Assert.True(set.Contains("A")));
        Assert.All<IReadOnlyDictionary<string, int>>(
            [back.Item2.Item1, back.Item2.Item2, back.Item2.Item3, back.Item3.Item1, back.Item3.Item2],
            each => Assert.Equal(1, each["A"])
        );
    }

    [Fact]
    public async Task An_immutable_set_holds_objects_unless_they_hash_by_their_members()
    {
        var back = await RoundTripAsync(ImmutableHashSet.Create(new Item { Name = "a" }));
        var refused = await Assert.ThrowsAsync<ClassMappingException>(() => RoundTripAsync(ImmutableHashSet.Create(new Named("a"))));

        Assert.Contains(Assert.Single(back), back);
        Assert.Contains("Use a HashSet", refused.Message);
    }

    [Fact]
    public async Task An_array_keeps_its_dimensions()
    {
        var back = await RoundTripAsync(new[,] { { "a", "b", "c" }, { "d", null, "f" } });

        Assert.Equal((2, 3, "d", "f"), (back.GetLength(0), back.GetLength(1), back[1, 0], back[1, 2]));
    }

    [Fact]
    public async Task A_member_of_type_object_keeps_the_type_of_its_value()
    {
        var bag = new Dictionary<string, object?>
        {
            ["int"] = 1,
            ["long"] = 1L,
            ["text"] = "1",
            ["money"] = 1.50m,
            ["enum"] = Suit.Hearts,
            ["none"] = null,
            ["address"] = IPAddress.Loopback,
            ["nested"] = new List<object> { 2.5, new[] { Guid.Empty } },
        };

        Assert.Equal(bag, await RoundTripAsync(bag));
    }

    [Fact]
    public async Task A_value_may_be_of_a_subtype()
    {
        Payment[] payments = [new Card("1234") { Amount = 1 }, new Cash<int>(5), new Payment()];

        Assert.Equal(payments, await RoundTripAsync(payments));
    }

    [Fact]
    public async Task A_collection_with_members_of_its_own_is_refused_where_they_would_be_lost()
    {
        var refused = await Assert.ThrowsAsync<ClassMappingException>(() => RoundTripAsync<IReadOnlyList<int>>(new Page { Total = 9 }));

        Assert.Contains("member Total would be lost", refused.Message);
        Assert.Equal([1], await RoundTripAsync<IReadOnlyList<int>>([1]));
        Assert.Equal([2], await RoundTripAsync<IEnumerable<int>>(Iterate()));

        static IEnumerable<int> Iterate()
        {
            yield return 2;
        }
    }

    [Fact]
    public async Task A_record_is_a_key()
    {
        var (byId, random) = (new PersistentDictionary<CustomerId, int>(), new Random(1));
        var keys = Enumerable.Range(0, 300).Select(i => new CustomerId(new Guid(random.GetItems<byte>([1, 2, 200], 16)), $"{i % 3}")).ToList();
        foreach (var (index, key) in keys.Index())
        {
            await byId.SetAsync(key, index);
        }

        await PutAsync(byId);

        await Store.ReadAsync(async tx =>
        {
            var loaded = (await tx.GetRootAsync<PersistentDictionary<CustomerId, int>>("root"))!;
            Assert.Equal(Enumerable.Range(0, 300), await Task.WhenAll(keys.Select(key => loaded.GetAsync(key))));
        });
    }

    [Fact]
    public async Task A_converter_stores_any_other_type_and_its_failure_names_the_member()
    {
        var (code, lazy) = await RoundTripAsync((new Code("x"), new Lazy<Item>(new Item { Name = "held" })));
        var refused = await Assert.ThrowsAsync<ClassMappingException>(() => RoundTripAsync(new Code("")));
        await Assert.ThrowsAsync<ClassMappingException>(() => RoundTripAsync(new Lazy<(int, HashSet<Named>)>((1, [new("a")]))));

        Assert.Equal(("x", "held"), (code.Text, lazy.Value.Name));
        Assert.Matches(@"^Box<Code>\.Value cannot be stored: its converter CodeConverter threw", refused.Message);
    }

    [Fact]
    public async Task What_was_stored_before_its_type_had_a_converter_still_loads()
    {
        await PutAsync(new WithoutConverter { Code = new("old") });

        Assert.Equal("old", (await GetAsync<WithConverter>()).Code!.Text);
    }

    internal enum Suit
    {
        Clubs,
        Hearts,
    }

    internal sealed record Code(string Text);

    internal sealed class CodeConverter : PersistentConverter<Code, string>
    {
        public override string ToStored(Code value) => value.Text.Length > 0 ? value.Text : throw new InvalidOperationException("empty");

        public override Code FromStored(string stored) => new(stored);
    }

    internal sealed class LazyConverter<T> : PersistentConverter<Lazy<T>, T>
    {
        public override T ToStored(Lazy<T> value) => value.Value;

        public override Lazy<T> FromStored(T stored) => new(stored);
    }

    private readonly record struct CustomerId(Guid Value, string Region);

    private sealed record PlainCode(string Text);

    private record Payment
    {
        public int Amount { get; init; }
    }

    private sealed record Card(string Number) : Payment;

    private sealed record Cash<T>(T Coins) : Payment;

    [Persistent]
    private sealed record Named(string Name);

    private sealed class Page : List<int>
    {
        public int Total { get; set; }
    }

    [Persistent, StoredName("Coded")]
    private sealed class WithoutConverter
    {
        public PlainCode? Code { get; set; }
    }

    [Persistent, StoredName("Coded")]
    private sealed class WithConverter
    {
        public Code? Code { get; set; }
    }
}
