using System.Net.NetworkInformation;
using Microsoft.Extensions.Options;
using OrleansPbr.Runtime;
using OrleansPbr.Tests.Fixtures;
using OrleansPbr.Tests.Storage;

namespace OrleansPbr.Tests.Transactions;

public sealed class EmbeddedTests : IDisposable
{
    private readonly TempFolder folder = new();

    public void Dispose() => folder.Dispose();

    [Fact]
    public async Task Stores_in_different_folders_run_side_by_side_and_listen_on_no_port()
    {
        static int OrleansListeners() =>
            IPGlobalProperties.GetIPGlobalProperties().GetActiveTcpListeners().Count(port => port.Port is 11111 or 30000);
        var before = OrleansListeners();
        await using var first = await EmbeddedStore.OpenAsync(folder["first"]);
        await using var second = await EmbeddedStore.OpenAsync(folder["second"]);

        await GraphOf(first).AddAsync("root -> a@1");

        Assert.Equal((2, 0), ((await first.GetStatisticsAsync()).Objects, (await second.GetStatisticsAsync()).Objects));
        Assert.Equal(before, OrleansListeners());
    }

    [Fact]
    public async Task Garbage_from_before_a_restart_is_freed_without_being_asked_for()
    {
        await using (var store = await EmbeddedStore.OpenAsync(folder.Path, new EmbeddedStoreOptions { AutoGc = false }))
        {
            var graph = GraphOf(store);
            await graph.AddAsync("root -> a@1 -> b@1 -> a");
            await store.CollectAsync();
            await graph.UnlinkAsync("root", "a");
        }

        await using var again = await EmbeddedStore.OpenAsync(folder.Path);

        await Eventually.TrueAsync(async () => (await again.GetStatisticsAsync()).Objects == 1);
    }

    [Fact]
    public async Task Bad_options_are_refused_at_the_start()
    {
        var error = await Assert.ThrowsAsync<OptionsValidationException>(() =>
            EmbeddedStore.OpenAsync(folder.Path, new EmbeddedStoreOptions { GcBudget = 0 })
        );

        Assert.Contains("GcBudget", error.Message);
    }

    [Theory]
    [InlineData("UPDATE journal SET record = unhex(hex(record) || '00') WHERE bunch = {0}", "fails its checksum")]
    [InlineData(
        "UPDATE checkpoints SET bytes = unhex(substr(hex(bytes), 1, 30) || 'FF' || substr(hex(bytes), 33)) WHERE bunch = {0}",
        "fails its checksum"
    )]
    [InlineData(
        "UPDATE journal SET record = unhex(substr(hex(record), 1, 30) || 'FF' || substr(hex(record), 33)) WHERE bunch = {0}",
        "fails its checksum"
    )]
    [InlineData("DELETE FROM checkpoints WHERE bunch = {0}", "is missing")]
    public async Task Damage_is_reported_with_its_bunch_and_what_the_bunch_refers_to_is_kept(string damage, string says)
    {
        ObjectId damaged,
            held;
        await using (var store = await EmbeddedStore.OpenAsync(folder.Path))
        {
            var graph = GraphOf(store);
            await graph.AddAsync("root -> a@1 -> b@1 -> c@1 -> b; a -> gone@a; root -> b");
            await graph.UnlinkAsync("a", "gone");
            await store.CollectAsync();
            await graph.AddAsync("a -> a");
            (damaged, held) = (graph["a"], graph["b"]);
            await graph.UnlinkAsync("root", "b");
        }

        SqliteTests.Execute(folder.Path, damage.Replace("{0}", $"{damaged.Bunch}"));
        await using var again = await EmbeddedStore.OpenAsync(folder.Path);

        Assert.Equal(0, (await again.CollectAsync()).Freed);
        using var reader = await again.Untyped.BeginReadAsync();
        var error = await Assert.ThrowsAsync<StoreDamagedException>(async () => await reader.LoadAsync(damaged));
        Assert.Matches($"^Bunch {damaged.Bunch:x} is damaged.*{says}", error.Message);
        Assert.NotNull(await reader.LoadAsync(held));
        var report = await again.VerifyAsync();
        Assert.Equal((1, error.Message), (report.Corrupt, Assert.Single(report.Problems)));
    }

    [Fact]
    public async Task Verify_names_the_holder_of_a_dangling_reference()
    {
        TestGraph graph;
        await using (var store = await EmbeddedStore.OpenAsync(folder.Path))
        {
            await (graph = GraphOf(store)).AddAsync("root -> a@1 -> b@1");
        }

        SqliteTests.Execute(folder.Path, $"DELETE FROM journal WHERE bunch = {graph["b"].Bunch}");
        var verify = await Programs.ToolAsync("verify", "--store", folder.Path, "--json");

        Assert.Equal(1, verify.ExitCode);
        Assert.Contains("\"dangling\":1,\"unmatched\":1", verify.Output);
        Assert.Contains($"Object {graph["a"]} refers to {graph["b"]}, which does not exist.", verify.Output);
    }

    private static TestGraph GraphOf(IObjectStore store) => new(store.Untyped, new Homes(["only"]));
}
