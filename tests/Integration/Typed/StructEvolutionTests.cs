namespace OrleansPbr.Tests.Typed;

/// <summary>An older program changes structs that have a member which it does not know.</summary>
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

    [StoredName("Spot")]
    private readonly record struct OldSpot(int X);

    [StoredName("Spot")]
    private readonly record struct NewSpot(int X, int Y);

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

        public PersistentDictionary<string, OldSpot> Places { get; } = new();

        public PersistentList<OldStop> Log { get; } = new();
    }

    [Persistent, StoredName("Trip")]
    private sealed class NewTrip
    {
        public List<NewStop> Stops { get; set; } = [];

        public List<NewSpot> Route { get; set; } = [];

        public PersistentDictionary<string, NewSpot> Places { get; } = new();

        public PersistentList<NewStop> Log { get; } = new();
    }
}
