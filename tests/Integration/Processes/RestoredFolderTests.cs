using OrleansPbr.Cli.Places;
using OrleansPbr.Tests.Fixtures;
using OrleansPbr.Tests.Storage;

namespace OrleansPbr.Tests.Processes;

[Collection(nameof(RealProcesses))]
public sealed class RestoredFolderTests
{
    [Fact]
    public async Task A_client_that_stays_connected_while_an_older_folder_is_put_back_goes_on_from_that_folder()
    {
        using var folder = new TempFolder();
        using var silo = new SiloProcess("--store", folder["store"]);
        await silo.StartAsync();
        await using (var founder = await Stores.ConnectAsync(silo.Gateway, tls: null, default))
        {
            await MakeAsync(founder, "counter", 100);
            await MakeAsync(founder, "other", 0);
        }

        await silo.SignalAsync("STOP");
        StoreFiles.Copy(folder["store"], folder["older"]);
        await silo.SignalAsync("CONT");
        await using var staying = await Stores.ConnectAsync(silo.Gateway, tls: null, default);
        await MakeAsync(staying, "lost", 0);
        for (var i = 0; i < 10; i++)
        {
            await AddAsync(staying, "counter", 30);
        }

        Assert.Equal(400, await ReadAsync(staying, "counter"));
        using var open = await staying.BeginAsync();
        (await open.GetRootAsync<Counter>("counter"))!.Value++;

        silo.Dispose();
        Directory.Delete(folder["store"], recursive: true);
        Directory.Move(folder["older"], folder["store"]);
        await silo.StartAsync();

        // The counter's last change lies before the staying client's snapshot, and the timestamps then pass that.
        await using var newcomer = await Stores.ConnectAsync(silo.Gateway, tls: null, default);
        await AddAsync(newcomer, "counter", 21);
        for (var i = 0; i < 20; i++)
        {
            await AddAsync(newcomer, "other", 1);
        }

        Assert.Equal(121, await ReadAsync(staying, "counter"));
        await Assert.ThrowsAsync<SnapshotExpiredException>(() => open.CommitAsync());
        await AddAsync(staying, "counter", 1);
        Assert.Equal(122, await ReadAsync(newcomer, "counter"));

        // Both were given the same lease, each in its own history.
        await Task.WhenAll(MakeAsync(staying, "first", 1), MakeAsync(newcomer, "second", 2));
        Assert.Equal((1, 2), (await ReadAsync(newcomer, "first"), await ReadAsync(staying, "second")));
        Assert.True((await newcomer.VerifyAsync()).IsClean);
    }

    private static Task MakeAsync(IObjectStore store, string root, int value) =>
        store.RunAsync(transaction =>
        {
            transaction.SetRoot(root, new Counter { Value = value });
            return Task.CompletedTask;
        });

    private static Task<int> AddAsync(IObjectStore store, string root, int amount) =>
        store.RunAsync(async transaction => (await transaction.GetRootAsync<Counter>(root))!.Value += amount);

    private static Task<int> ReadAsync(IObjectStore store, string root) =>
        store.ReadAsync(async transaction => (await transaction.GetRootAsync<Counter>(root))!.Value);

    [Persistent]
    private sealed class Counter
    {
        public int Value { get; set; }
    }
}
