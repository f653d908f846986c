using Microsoft.AspNetCore.Identity;
using OrleansPbr.Tests.Fixtures;
using OrleansPbr.Tests.Typed.Music;

namespace OrleansPbr.Tests.Hosting;

public interface IReadingGrain : IGrainWithIntegerKey
{
    Task<(int Albums, int BlockingLoads)> CountAsync();
}

public sealed class ReadingGrain(IObjectStore store) : Grain, IReadingGrain
{
    public Task<(int Albums, int BlockingLoads)> CountAsync() =>
        store.ReadAsync(async tx => ((await tx.GetRootAsync<Customer>("customer"))!.ListAlbums().Count, tx.Statistics.BlockingLoads));
}

/// <summary>An application's own classes on a real store.</summary>
public sealed class GetterTests
{
    [Fact]
    public async Task Getters_wait_inside_a_grain()
    {
        await using var application = new Application();
        var silo = await application.StartSiloInAsync("store");
        await Shop.FillAsync(silo.Store, customers: 1);

        var (albums, blockingLoads) = await silo.Get<IGrainFactory>().GetGrain<IReadingGrain>(0).CountAsync();

        Assert.Equal((35, 4), (albums, blockingLoads));
    }

    [Fact]
    public async Task Hundreds_of_callers_that_wait_in_getters_all_finish()
    {
        await using var cluster = await TestStore.StartAsync(client: options => options.CacheMegabytes = 0);
        await Shop.FillAsync(cluster.Store, customers: 1);

        var counts = await Task.WhenAll(Enumerable.Range(0, 300).Select(_ => Task.Run(CountAsync)));

        Assert.All(counts, count => Assert.Equal(35, count));

        Task<int> CountAsync() => cluster.Store.ReadAsync(async tx => (await tx.GetRootAsync<Customer>("customer"))!.ListAlbums().Count);
    }

    [Fact]
    public async Task A_subclass_of_IdentityUser_is_stored()
    {
        using var folder = new TempFolder();
        await using var store = await EmbeddedStore.OpenAsync(folder.Path);
        var user = new User { UserName = "ann", LockoutEnd = DateTimeOffset.UnixEpoch, Nickname = "A" };

        await store.RunAsync(tx => tx.GetOrCreateRootAsync("user", () => user));

        Assert.Equivalent(user, await store.ReadAsync(tx => tx.GetRootAsync<User>("user")));
    }

    [Persistent]
    private sealed class User : IdentityUser
    {
        public string Nickname { get; set; } = "";
    }
}
