using Microsoft.Extensions.DependencyInjection;
using OrleansPbr.Bunches;
using OrleansPbr.Hosting.Activations;
using OrleansPbr.Tests.Fixtures;
using OrleansPbr.Tests.Typed;
using OrleansPbr.Transactions;

namespace OrleansPbr.Tests.Transactions;

/// <summary>Bunches that come into memory and leave it.</summary>
public sealed class ResidencyTests : TypedTest
{
    private Residency Residency => Silo.Cluster.Silos[0].ServiceProvider.GetRequiredService<Residency>();

    [Fact]
    public async Task A_bunch_whose_waste_is_too_small_to_compact_is_left_alone()
    {
        var id = await PutItemAsync();
        for (var change = 0; change < 10; change++)
        {
            await ChangeAsync<Item>(item => item.Name = $"{change}");
        }

        await Eventually.TrueAsync(() => Task.FromResult(!ResidentOf(id)!.MayNeedUpkeep));
    }

    [Fact]
    public async Task Routine_tending_does_not_load_a_bunch_that_was_evicted()
    {
        var id = await PutItemAsync();
        await EvictAsync(id);

        await Silo.Silos.First().Peers.Bunch(id.Bunch).RunUpkeepAsync(CompactionCause.Routine);

        Assert.Equal(0, ResidentOf(id)!.Bytes);
    }

    [Fact]
    public async Task A_nearby_call_that_comes_after_the_eviction_is_retryable()
    {
        var id = await PutItemAsync();
        var (nearby, snapshot) = (ResidentOf(id)!.Nearby, await Silo.Silos.First().History.RefreshAsync());
        await EvictAsync(id);

        // The next activation starts only once this one has ended.
        await Silo.Silos.First().Peers.Bunch(id.Bunch).CountAsync(snapshot);

        await Assert.ThrowsAsync<TransactionConflictException>(() =>
            nearby.ReadAsync(snapshot, new BunchRead(id.Bunch, [id.Slot], [], 0, 0))
        );
    }

    private Task<ObjectId> PutItemAsync() =>
        Store.RunAsync(async tx => tx.IdOf(await tx.GetOrCreateRootAsync("root", () => new Item())));

    private Resident? ResidentOf(ObjectId id) => Array.Find(Residency.Residents, resident => resident.Number == id.Bunch);

    private async Task EvictAsync(ObjectId id)
    {
        var evicted = ResidentOf(id)!;
        evicted.Deactivate("The test evicts it.");
        await Eventually.TrueAsync(() => Task.FromResult(ResidentOf(id) != evicted));
    }
}
