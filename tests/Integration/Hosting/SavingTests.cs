using OrleansPbr.Tests.Fixtures;
using OrleansPbr.Tests.Typed;

namespace OrleansPbr.Tests.Hosting;

/// <summary>The application's grains save in OnDeactivateAsync while their silo stops.</summary>
public sealed class SavingTests : IAsyncLifetime
{
    private readonly Application application = new();

    public ValueTask InitializeAsync() => default;

    public ValueTask DisposeAsync() => application.DisposeAsync();

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task Grains_save_while_the_only_silo_stops(bool usedBefore)
    {
        var silo = await application.StartSiloInAsync("store");
        var keys = await ActivateAsync(silo, "grain", usedBefore);
        silo.Log.Clear();

        await silo.StopAsync();

        Assert.Empty(silo.Log.Complaints);
        await silo.DisposeAsync();
        await using var reopened = await EmbeddedStore.OpenAsync(application.Folder["store"]);
        await AssertSavedAsync(reopened, keys);
    }

    [Fact]
    public async Task Grains_save_while_their_silo_leaves_a_healthy_peer()
    {
        var silos = await application.StartClusterAsync(await TestPostgres.CreateDatabaseAsync(), 2);
        var keys = await ActivateAsync(silos[1], "grain");
        Array.ForEach(silos, silo => silo.Log.Clear());

        await silos[1].StopAsync();

        await AssertSavedAsync(silos[0].Store, keys);
        Assert.Empty(silos.SelectMany(silo => silo.Log.Complaints));
    }

    [Fact]
    public async Task Grains_save_while_all_silos_stop_at_once()
    {
        var postgres = await TestPostgres.CreateDatabaseAsync();
        var silos = await application.StartClusterAsync(postgres, 2, ownClustering: false);
        string[] keys = [.. await ActivateAsync(silos[0], "first"), .. await ActivateAsync(silos[1], "second")];

        await Task.WhenAll(silos.Select(silo => silo.StopAsync()));

        var next = await application.StartClusterAsync(postgres, 1, ownClustering: false);
        await AssertSavedAsync(next[0].Store, keys);
    }

    [Fact]
    public async Task Grains_save_while_a_silo_that_serves_no_store_stops()
    {
        var server = await application.StartSiloInAsync("store");
        var other = await application.StartSiloAsync(_ => { });
        var keys = await ActivateAsync(other, "grain");

        await other.StopAsync();

        await AssertSavedAsync(server.Store, keys);
    }

    // Of a store that was used before, half of the grains change an object, and half make their first.
    private static async Task<string[]> ActivateAsync(ApplicationHost silo, string prefix, bool usedBefore = true)
    {
        string[] keys = [.. Enumerable.Range(0, 10).Select(number => $"{prefix}{number}")];
        foreach (var key in keys.Take(usedBefore ? 5 : 0))
        {
            await silo.Store.RunAsync(tx => tx.GetOrCreateRootAsync(key, () => new Item { Name = "old" }));
        }

        var calls = keys.Select(key => silo.Grains.GetGrain<ISavingGrain>(key).RememberAsync($"{key} saved"));
        var places = await Task.WhenAll(calls);
        Assert.Equal([silo.Get<ILocalSiloDetails>().SiloAddress], places.Distinct());
        return keys;
    }

    private static async Task AssertSavedAsync(IObjectStore store, string[] keys)
    {
        var saved = new List<string?>();
        foreach (var key in keys)
        {
            saved.Add(await store.ReadAsync(async tx => (await tx.GetRootAsync<Item>(key))?.Name));
        }

        Assert.Equal(keys.Select(key => $"{key} saved"), saved);
        Assert.Empty((await store.VerifyAsync()).Problems);
    }
}
