using OrleansPbr.Cli.Backup;
using OrleansPbr.Cli.Places;
using OrleansPbr.Cli.Terminal;
using OrleansPbr.Tests.Fixtures;
using OrleansPbr.Tests.Processes;
using OrleansPbr.Tests.Soak;
using OrleansPbr.Tests.Typed;

namespace OrleansPbr.Tests.Tool;

[Collection(nameof(RealProcesses))]
public sealed class BackupTests : IDisposable
{
    private readonly TempFolder folder = new();

    public void Dispose() => folder.Dispose();

    [Fact]
    public async Task A_backup_from_SQLite_under_load_restores_into_three_silos_with_its_ids()
    {
        var (kept, collected) = await BackUpUnderLoadAsync();
        using var cluster = await ProcessCluster.StartAsync("--no-auto-gc");

        Assert.Equal(
            16,
            (await Programs.ToolAsync("restore", folder["backup"], "--json", "--gateway", cluster.Gateways))["roots"]
        );

        await using var store = await Stores.ConnectAsync(cluster.Gateways, tls: null, default);
        Assert.Empty((await store.VerifyAsync()).Problems);
        Assert.InRange((await new Bank(store).AuditAsync()).Sum(), 30, long.MaxValue);
        await store.RunAsync(async tx =>
        {
            var item = (await tx.LoadAsync<Item>(kept))!;
            Assert.Same(item.Next, await item.Maybe!.GetAsync());
            Assert.Null(await item.Next!.Maybe!.GetAsync());
            Assert.True(tx.IdOf(new Item()).Slot > collected.Slot);
        });
        await store.CollectAsync();
        Assert.Equal(Bank.LiveObjects + 2, (await store.GetStatisticsAsync()).Objects);
    }

    [Fact]
    public async Task A_backup_that_is_cut_short_or_damaged_anywhere_is_refused_whole()
    {
        await Programs.ToolAsync(
            "import",
            Path.Combine(Programs.Repository, "samples/routes.csv"),
            "--bunch-objects",
            "3",
            "--store",
            folder["old"]
        );
        Assert.Equal(7, (await Programs.ToolAsync("backup", folder["backup"], "--json", "--store", folder["old"]))["objects"]);
        var whole = await File.ReadAllBytesAsync(folder["backup"]);
        static void Refused(byte[] bytes) =>
            Assert.Throws<ToolException>(() => new BackupFile(new MemoryStream(bytes), "backup").Read().Count());

        Refused([.. whole, 0]);
        for (var at = 0; at < whole.Length; at++)
        {
            Refused(whole[..at]);
            Refused([.. whole[..at], (byte)(whole[at] ^ 0x10), .. whole[(at + 1)..]]);
        }

        await File.WriteAllBytesAsync(folder["short"], whole[..^1]);
        (await Programs.ToolAsync("restore", folder["short"], "--store", folder["new"])).AssertFailed(1, "is cut short");
        Assert.False(Directory.Exists(folder["new"]));
        (await Programs.ToolAsync("restore", folder["backup"], "--store", folder["old"])).AssertFailed(
            1,
            "it has the root 'routes'"
        );

        // Garbage under the same ids, as a killed restore leaves.
        await Programs.ToolAsync("unroot", "routes", "--store", folder["old"]);
        Assert.Equal(7, (await Programs.ToolAsync("restore", folder["backup"], "--json", "--store", folder["old"]))["objects"]);
        Assert.Equal(7, (await Programs.ToolAsync("verify", "--json", "--store", folder["old"]))["reachable"]);
    }

    private async Task<(ObjectId Kept, ObjectId Collected)> BackUpUnderLoadAsync()
    {
        using var silo = new SiloProcess("--store", folder["old"]);
        await silo.StartAsync();
        await using var store = await Stores.ConnectAsync(silo.Gateway, tls: null, default);
        var bank = new Bank(store);
        await bank.OpenAsync();
        var ids = await store.RunAsync(tx =>
        {
            var (next, gone) = (new Item(), new Item());
            var item = new Item { Next = next, Maybe = next };
            next.Maybe = gone;
            tx.SetRoot("item", item);
            return Task.FromResult((tx.IdOf(item), tx.IdOf(gone)));
        });
        var (counts, stopping) = (new long[Bank.Tellers], false);
        var working = Task.WhenAll(
            Enumerable
                .Range(0, Bank.Tellers)
                .Select(async teller =>
                {
                    for (var random = new Random(teller); !stopping;)
                    {
                        counts[teller] = await bank.WorkAsync(teller, counts[teller], counts[teller], random);
                    }
                })
        );
        await Eventually.TrueAsync(() => Task.FromResult(counts.Sum() >= 30));

        var backup = await Programs.ToolAsync("backup", folder["backup"], "--json", "--gateway", silo.Gateway);

        stopping = true;
        await working;
        Assert.InRange(backup["objects"], Bank.LiveObjects, long.MaxValue);
        return ids;
    }
}
