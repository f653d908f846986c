namespace OrleansPbr.Tests.Typed;

/// <summary>An older program changes structs and records that have a member which it does not know.</summary>
public sealed class StructEvolutionTests : TypedTest
{
    [Fact]
    public async Task The_member_stays_with_the_instance_that_holds_the_struct()
    {
        await PutAsync(new NewTrip { Stops = [new() { At = new(1, 2) }, new() { At = new(1, 9) }] });

        await ChangeAsync<OldTrip>(trip => trip.Stops[0] = new() { At = new(7) });

        Assert.Equal([new(7, 0), new(1, 9)], (await GetAsync<NewTrip>()).Stops.Select(stop => stop.At));
    }

    [Fact]
    public async Task Removing_one_of_two_that_differ_only_in_the_member_is_refused()
    {
        await PutAsync(new NewTrip { Route = [new(1, 2), new(1, 9), new(3, 4), new(3, 4)] });

        await Assert.ThrowsAsync<ClassMappingException>(() => ChangeAsync<OldTrip>(trip => trip.Route.RemoveAt(0)));
        await ChangeAsync<OldTrip>(trip => trip.Route.RemoveAt(2));

        Assert.Equal([new(1, 2), new(1, 9), new(3, 4)], (await GetAsync<NewTrip>()).Route);
    }

    [Fact]
    public async Task A_value_that_is_read_and_set_again_in_a_persistent_collection_keeps_the_member()
    {
        var trip = new NewTrip();
        await trip.Places.SetAsync("home", new(1, 2));
        await trip.Log.AddAsync(new() { At = new(3, 4) });
        await PutAsync(trip);

        await Store.RunAsync(async tx =>
        {
            var old = (await tx.GetRootAsync<OldTrip>("root"))!;
            await old.Places.SetAsync("home", await old.Places.GetAsync("home") with { X = 5 });
            var stop = await old.Log.GetAsync(0);
            stop.At = new(6);
            await old.Log.SetAsync(0, stop);
        });

        await Store.ReadAsync(async tx =>
        {
            var changed = (await tx.GetRootAsync<NewTrip>("root"))!;
            Assert.Equal(new(5, 2), await changed.Places.GetAsync("home"));
            Assert.Equal(new(6, 4), (await changed.Log.GetAsync(0)).At);
        });
    }

    [Fact]
    public async Task A_value_that_is_set_without_being_read_is_replaced_whole()
    {
        var trip = new NewTrip();
        await trip.Places.SetAsync("away", new(0, 1));
        await trip.Places.SetAsync("home", new(1, 2));
        await PutAsync(trip);

        await Store.RunAsync(async tx =>
        {
            var places = (await tx.GetRootAsync<OldTrip>("root"))!.Places;
            await places.SetAsync("home", (await places.FirstAsync()).Value);
        });

        Assert.Equal(
            new(0, 0),
            await Store.ReadAsync(async tx => await (await tx.GetRootAsync<NewTrip>("root"))!.Places.GetAsync("home"))
        );
    }

    [Fact]
    public async Task Structs_with_and_without_the_member_do_not_trade_places()
    {
        await PutAsync(new NewTrip { Route = [new(1, 9), new(2, 5)] });
        await ChangeAsync<OldTrip>(trip => trip.Route.Add(new(3)));

        await ChangeAsync<OldTrip>(trip => trip.Route.RemoveAt(1));
        await ChangeAsync<OldTrip>(trip => trip.Route.Insert(0, trip.Route[0]));

        Assert.Equal([new(1, 9), new(1, 9), new(3, 0)], (await GetAsync<NewTrip>()).Route);
    }

    [Fact]
    public async Task Moving_a_struct_to_another_list_is_refused()
    {
        await PutAsync(new NewTrip { Route = [new(1, 2)] });

        await Assert.ThrowsAsync<ClassMappingException>(() =>
            ChangeAsync<OldTrip>(trip => (trip.Done, trip.Route) = (trip.Route, []))
        );
    }

    [Fact]
    public async Task A_record_keeps_the_member_when_it_is_copied_in_its_member_or_moved_and_is_refused_otherwise()
    {
        await PutAsync(new NewTrip { Guide = new("a", 30), Guests = [new("b", 40), new("c", 50)] });

        await ChangeAsync<OldTrip>(trip => trip.Guide = trip.Guide! with { Name = "A" });
        await ChangeAsync<OldTrip>(trip =>
        {
            (trip.Guide, trip.Guests[0]) = (trip.Guests[0], trip.Guide!);
            trip.Guests.Add(new("d"));
        });
        await Assert.ThrowsAsync<ClassMappingException>(() =>
            ChangeAsync<OldTrip>(trip => trip.Guests[1] = trip.Guests[1] with { Name = "C" })
        );

        var changed = await GetAsync<NewTrip>();
        Assert.Equal([new("b", 40), new("A", 30), new("c", 50), new("d", null)], changed.Guests.Prepend(changed.Guide));
    }

    [Fact]
    public async Task A_member_that_was_set_to_null_before_it_was_dropped_is_in_nobodys_way()
    {
        await PutAsync(new NewTrip { Guests = [new("a", null)] });

        await ChangeAsync<OldTrip>(trip => trip.Guests[0] = trip.Guests[0] with { Name = "A" });

        Assert.Equal([new("A", null)], (await GetAsync<NewTrip>()).Guests);
    }

    [Fact]
    public async Task A_dictionary_whose_keys_have_the_member_can_be_read_and_not_changed()
    {
        var visits = new PersistentDictionary<NewSpot, int>();
        for (var i = 0; i < 200; i++)
        {
            await visits.SetAsync(new(2 * i, 7), i);
        }

        await PutAsync(visits);

        await Store.RunAsync(async tx =>
        {
            var old = (await tx.GetRootAsync<PersistentDictionary<OldSpot, int>>("root"))!;
            Assert.Equal(50, await old.GetAsync(new(100)));
            await Assert.ThrowsAsync<ClassMappingException>(() => old.SetAsync(new(101), 0));
            await Assert.ThrowsAsync<ClassMappingException>(() => old.RemoveAsync(new(100)));
        });
    }

    [StoredName("Spot")]
    private readonly record struct OldSpot(int X) : IComparable<OldSpot>
    {
        public int CompareTo(OldSpot other) => X.CompareTo(other.X);
    }

    [StoredName("Spot")]
    private readonly record struct NewSpot(int X, int Y) : IComparable<NewSpot>
    {
        public int CompareTo(NewSpot other) => X.CompareTo(other.X);
    }

    private sealed record OldPerson(string Name);

    private sealed record NewPerson(string Name, int? Age);

    [StoredName("Stop")]
    private sealed class OldStop
    {
        public OldSpot At { get; set; }
    }

    [StoredName("Stop")]
    private sealed class NewStop
    {
        public NewSpot At { get; set; }
    }

    [Persistent, StoredName("Trip")]
    private sealed class OldTrip
    {
        public List<OldStop> Stops { get; set; } = [];

        public List<OldSpot> Route { get; set; } = [];

        public List<OldSpot> Done { get; set; } = [];

        public OldPerson? Guide { get; set; }

        public List<OldPerson> Guests { get; set; } = [];

        public PersistentDictionary<string, OldSpot> Places { get; } = new();

        public PersistentList<OldStop> Log { get; } = new();
    }

    [Persistent, StoredName("Trip")]
    private sealed class NewTrip
    {
        public List<NewStop> Stops { get; set; } = [];

        public List<NewSpot> Route { get; set; } = [];

        public List<NewSpot> Done { get; set; } = [];

        public NewPerson? Guide { get; set; }

        public List<NewPerson> Guests { get; set; } = [];

        public PersistentDictionary<string, NewSpot> Places { get; } = new();

        public PersistentList<NewStop> Log { get; } = new();
    }
}
