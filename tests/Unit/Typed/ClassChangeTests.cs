namespace OrleansPbr.Tests.Typed;

/// <summary>Changes that would misread data. Types with one stored name stand for one type in an older and a newer program.</summary>
public sealed class ClassChangeTests : TypedTest
{
    [StoredName("Status")]
    private enum Status
    {
        New,
        Shipped,
        Count,
    }

    [StoredName("Status")]
    private enum Inserted
    {
        New,
        Paid,
        Shipped,
    }

    [StoredName("Status")]
    private enum Appended
    {
        New,
        Shipped,
        Returned,
        Count,
    }

    [StoredName("Status")]
    private enum Renamed
    {
        New,
        Sent,
        Count,
    }

    [StoredName("Status")]
    private enum Careful
    {
        New,

        [StoredName("Shipped")]
        Sent,

        Paid,

        [StoredName("Count")]
        Count,
    }

    [StoredName("Status")]
    private enum Shared
    {
        New,
        Held,
#pragma warning disable CA1069
        Shipped = 1,
#pragma warning restore CA1069
        Count,
    }

    [StoredName("Status")]
    private enum Removed
    {
        New,
        Count,
    }

    [StoredName("Status")]
    private enum Gap
    {
        New,
        Count = 2,
    }

    private enum OtherName
    {
        New,
        Paid,
        Shipped,
    }

    [Flags, StoredName("Rights")]
    private enum Rights
    {
        Read = 1,
        Write = 2,
        All = 3,
    }

    [Flags, StoredName("Rights")]
    private enum MoreRights
    {
        Read = 1,
        Write = 2,
        Share = 4,
        All = 7,
    }

    [Flags, StoredName("Rights")]
    private enum ShiftedRights
    {
        Read = 1,
        Share = 2,
        Write = 4,
    }

    [Fact]
    public async Task An_inserted_enum_member_is_refused_before_anything_is_read_or_written()
    {
        await PutAsync(new Box<Status> { Value = Status.Shipped });
        var newer = NewClient();

        var reading = await Assert.ThrowsAsync<ClassMappingException>(() => newer.ReadAsync(tx => tx.GetRootAsync<Box<Inserted>>("root")));
        await Assert.ThrowsAsync<ClassMappingException>(() => NewClient().RunAsync(async tx => tx.SetRoot("other", new Box<Inserted>())));

        Assert.Contains("Status.Shipped was stored as 1 and is now 2", reading.Message);
        Assert.Contains("Shipped = 1", reading.Message);
        Assert.Equal(1, (await Store.GetStatisticsAsync()).Roots);
    }

    [Fact]
    public async Task An_enum_is_guarded_wherever_it_is_held()
    {
        var dictionary = new PersistentDictionary<int, List<(string, Status?)>>();
        await dictionary.SetAsync(1, [("a", Status.Shipped)]);
        await PutAsync(dictionary);
        await PutAsync(new Box<Wrapper<Status>[]> { Value = [new(Status.Shipped)] }, "nested");

        await Assert.ThrowsAsync<ClassMappingException>(() => LoadAnewAsync<PersistentDictionary<int, List<(string, Inserted?)>>>());
        await Assert.ThrowsAsync<ClassMappingException>(() => LoadAnewAsync<Box<Wrapper<Inserted>[]>>("nested"));
    }

    [Fact]
    public async Task A_stored_enum_member_that_is_gone_or_shares_its_number_is_told()
    {
        await PutAsync(new Box<Status> { Value = Status.Shipped });

        var removed = await Assert.ThrowsAsync<ClassMappingException>(() => LoadAnewAsync<Box<Removed>>());
        await LoadAnewAsync<Box<Gap>>();
        await LoadAnewAsync<Box<Shared>>();

        Assert.Contains("Shipped was stored as 1 and is gone", removed.Message);
        Assert.Collection(
            Warnings,
            gone => Assert.Contains("Shipped has been stored and is gone", gone),
            shared => Assert.Contains("stored as Shipped loads as Held", shared)
        );
    }

    [Fact]
    public async Task An_enum_that_is_renamed_is_still_guarded_and_so_are_the_items_of_a_tuple()
    {
        await PutAsync(new Order(Status.Shipped, ("Jane", "Austen")));

        await Assert.ThrowsAsync<ClassMappingException>(() => LoadAnewAsync<OrderOfOtherEnum>());
        await LoadAnewAsync<SwappedOrder>();

        Assert.Contains(Warnings, warning => warning.Contains("The item First of a tuple in Order.Buyer has moved"));
    }

    [Fact]
    public async Task A_rename_is_told_when_a_value_becomes_persistent_and_so_is_mending_one_late()
    {
        await PutAsync(new Box<Address> { Value = new Address("Bath", 1) });

        await NewClient().RunAsync(async tx => (await tx.GetRootAsync<Box<Promoted>>("root"))!.Value.City = "Lyme");
        await LoadAnewAsync<Box<PromotedAndMended>>();

        Assert.Collection(
            Warnings,
            renamed => Assert.Contains("Address.City is new and Town is gone", renamed),
            late => Assert.Contains("another version has stored it as City", late)
        );
    }

    [Fact]
    public async Task Flags_may_be_added_and_may_not_move()
    {
        await PutAsync(new Box<Rights> { Value = Rights.All });

        Assert.Equal(MoreRights.Read | MoreRights.Write, (await LoadAnewAsync<Box<MoreRights>>()).Value);
        Assert.Empty(Warnings);
        await Assert.ThrowsAsync<ClassMappingException>(() => LoadAnewAsync<Box<ShiftedRights>>());
    }

    [Fact]
    public async Task An_enum_member_that_moved_and_was_never_stored_or_that_has_another_name_only_warns()
    {
        await PutAsync(new Box<Status> { Value = Status.Shipped });

        Assert.Equal(Careful.Sent, (await LoadAnewAsync<Box<Careful>>()).Value);
        Assert.Empty(Warnings);
        Assert.Equal(Appended.Shipped, (await LoadAnewAsync<Box<Appended>>()).Value);
        Assert.Equal(Renamed.Sent, (await LoadAnewAsync<Box<Renamed>>()).Value);

        Assert.Collection(
            Warnings,
            moved => Assert.Contains("Status.Count was 2 and is now 3", moved),
            renamed => Assert.Contains("stored as Shipped loads as Sent", renamed)
        );
    }

    [Fact]
    public async Task A_member_that_seems_renamed_is_told_at_each_start_until_it_is_settled()
    {
        await PutAsync(new Person { Name = "Ann" });

        await NewClient().RunAsync(async tx => (await tx.GetRootAsync<WithField>("root"))!.Age++);
        await LoadAnewAsync<WithField>();
        Assert.Equal(2, Warnings.Count(warning => warning.Contains("Person._name is new and Name is gone")));

        Assert.Equal("Ann", (await LoadAnewAsync<Mended>()).FullName);
        await LoadAnewAsync<Person>();
        Assert.Equal(2, Warnings.Count());
    }

    [Fact]
    public async Task Strict_classes_refuse_a_rename_inside_a_value_too_and_accept_a_member_that_says_it_is_new()
    {
        await PutAsync(new Box<Address> { Value = new Address("Bath", 1) });
        var strict = NewClient(strictClasses: true);

        var refused = await Assert.ThrowsAsync<ClassMappingException>(() => strict.ReadAsync(tx => tx.GetRootAsync<Box<Moved>>("root")));
        await strict.ReadAsync(tx => tx.GetRootAsync<Box<Replaced>>("root"));

        Assert.Contains("""give it [StoredName("Town")]""", refused.Message);
    }

    [Fact]
    public async Task A_member_that_is_added_long_after_another_was_dropped_is_no_rename()
    {
        await PutAsync(new Person());
        await NewClient().RunAsync(async tx => (await tx.GetRootAsync<Nameless>("root"))!.Age++);

        await LoadAnewAsync<WithEmail>();

        Assert.Empty(Warnings);
    }

    [Fact]
    public async Task The_record_is_neither_object_nor_root_and_lasts_while_there_is_a_root()
    {
        await PutAsync(new Box<Status> { Value = Status.Shipped });
        await Store.CollectAsync();
        var counted = await Store.GetStatisticsAsync();
        var verified = await Store.VerifyAsync();

        Assert.Equal((1, 1, 1, 1, true), (counted.Objects, counted.Roots, counted.Bunches, verified.Objects, verified.IsClean));
        Assert.Equal(["root"], (await Store.Untyped.RunAsync(tx => tx.ListRootsAsync())).Keys);
        await using (var newer = NewClient())
        {
            await Assert.ThrowsAsync<ClassMappingException>(() => newer.ReadAsync(tx => tx.GetRootAsync<Box<Inserted>>("root")));
        }

        await Store.RunAsync(async tx => tx.RemoveRoot("root"));
        await Store.CollectAsync();
        Assert.Equal(0, (await Store.GetStatisticsAsync()).StoredBytes);
        await PutAsync(new Box<Inserted>());
    }

    [Fact]
    public async Task First_commits_of_a_class_do_not_conflict_over_its_record()
    {
        using var first = await Store.BeginAsync();
        using var second = await NewClient().BeginAsync();
        first.SetRoot("first", new Person());
        second.SetRoot("second", new Box<Status> { Value = Status.Shipped });

        await first.CommitAsync();
        await second.CommitAsync();

        await LoadAnewAsync<WithField>("first");
        Assert.Single(Warnings);
        await Assert.ThrowsAsync<ClassMappingException>(() => LoadAnewAsync<Box<Inserted>>("second"));
    }

    private Task<T> LoadAnewAsync<T>(string root = "root")
        where T : class => NewClient().ReadAsync(async tx => (await tx.GetRootAsync<T>(root))!);

    private sealed record Wrapper<T>(T Inner);

    [Persistent, StoredName("Order")]
    private sealed record Order(Status Status, (string First, string Last) Buyer);

    [Persistent, StoredName("Order")]
    private sealed record OrderOfOtherEnum(OtherName Status, (string First, string Last) Buyer);

    [Persistent, StoredName("Order")]
    private sealed record SwappedOrder(Status Status, (string Last, string First) Buyer);

    [Persistent, StoredName("Address")]
    private sealed class Promoted
    {
        public string City { get; set; } = "";

        public int Number { get; set; }
    }

    [Persistent, StoredName("Address")]
    private sealed record PromotedAndMended([property: StoredName("Town")] string City, int Number);

    [StoredName("Address")]
    private sealed record Address(string Town, int Number);

    [StoredName("Address")]
    private sealed record Moved(string City, int Number);

    [StoredName("Address")]
    private sealed record Replaced([property: StoredName("Street")] string Street, int Number);

    [Persistent, StoredName("Person")]
    private sealed class Person
    {
        public string Name { get; set; } = "";

        public int Age { get; set; }
    }

    [Persistent, StoredName("Person")]
    private sealed class WithField
    {
#pragma warning disable IDE1006, IDE0032
        private string _name = "";
#pragma warning restore IDE1006, IDE0032

        public string Name
        {
            get => _name;
            set => _name = value.Trim();
        }

        public int Age { get; set; }
    }

    [Persistent, StoredName("Person")]
    private sealed record Mended([property: StoredName("Name")] string FullName, int Age);

    [Persistent, StoredName("Person")]
    private sealed class Nameless
    {
        public int Age { get; set; }
    }

    [Persistent, StoredName("Person")]
    private sealed record WithEmail(string Email, int Age);
}
