using Microsoft.Extensions.DependencyInjection;
using OrleansPbr.Storage;
using OrleansPbr.Storage.Sqlite;
using OrleansPbr.Tests.Fixtures;
using OrleansPbr.Tests.Typed;

namespace OrleansPbr.Tests.Transactions;

public sealed class PressureTests
{
    [Fact]
    public async Task Past_its_limit_a_silo_refuses_at_once_and_a_retry_gets_through_later()
    {
        await using var silo = await TestStore.StartAsync(configure: options => options.MaxConcurrentCalls = 4);
        var transactions = await Task.WhenAll(Enumerable.Range(0, 20).Select(_ => silo.Store.BeginAsync()));
        using var slowDisk = new ManualResetEventSlim();
        var stalled = WriterOf(silo).RunAsync(WriteMode.Alone, _ => slowDisk.Wait(TimeSpan.FromMinutes(2)));

        var commits = transactions
            .Select(
                (tx, number) =>
                {
                    tx.SetRoot($"{number}", new Item());
                    return tx.CommitAsync();
                }
            )
            .ToList();
        await Eventually.TrueAsync(() => Task.FromResult(commits.Count(commit => commit.IsCompleted) >= 16));
        var retrying = silo.Store.RunAsync(tx => tx.GetOrCreateRootAsync("late", () => new Item()));
        slowDisk.Set();
        await Task.WhenAll(stalled, retrying, Task.WhenAny(Task.WhenAll(commits)));

        Assert.Equal(
            16,
            commits.Count(commit => commit.Exception?.InnerException is StoreOverloadedException { IsRetryable: true })
        );
        await silo.AssertHoldsAsync(5);
    }

    [Fact]
    public async Task A_full_disk_fails_the_commit_and_the_store_opens_afterwards()
    {
        using var folder = new TempFolder();
        await using (var silo = await TestStore.StartAsync(configure: options => options.Store = folder.Path))
        {
            await silo.Store.RunAsync(tx => tx.GetOrCreateRootAsync("root", () => new Box<byte[]> { Value = [1] }));
            await WriterOf(silo).RunAsync(WriteMode.Alone, session => session.Number("PRAGMA max_page_count = 100"));

            var error = await Assert.ThrowsAsync<StoreUnavailableException>(() =>
                silo.Store.RunAsync(async tx => (await tx.GetRootAsync<Box<byte[]>>("root"))!.Value = new byte[1 << 20])
            );

            Assert.Contains("disk is full", error.Message);
        }

        await using var again = await EmbeddedStore.OpenAsync(folder.Path);
        Assert.Equal([1], await again.ReadAsync(async tx => (await tx.GetRootAsync<Box<byte[]>>("root"))!.Value));
    }

    private static SqliteWriter WriterOf(TestStore silo) =>
        ((SqliteDatabase)silo.Cluster.Silos[0].ServiceProvider.GetRequiredService<IDatabase>()).Writer;
}
