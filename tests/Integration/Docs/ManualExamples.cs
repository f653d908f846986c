using System.Net;
using System.Text.RegularExpressions;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Orleans.Configuration;
using OrleansPbr;
using OrleansPbr.Tests.Docs;
using OrleansPbr.Tests.Fixtures;
using OrleansPbr.Tests.Processes;
using OrleansPbr.Tests.Typed;
using OrleansPbr.Tests.Typed.Music;

[assembly: PersistentConverter(typeof(RegexConverter))]

namespace OrleansPbr.Tests.Docs;

public class RegexConverter : PersistentConverter<Regex, (string Pattern, RegexOptions Options)>
{
    public override (string Pattern, RegexOptions Options) ToStored(Regex value) => (value.ToString(), value.Options);

    public override Regex FromStored((string Pattern, RegexOptions Options) stored) => new(stored.Pattern, stored.Options);
}

[Persistent, StoredName("Shop.Customer")]
public class Client
{
    [StoredName("Name")]
    public string FullName { get; set; } = "";

    public long Visits { get; set; } // was an int

    public string Language { get; set; } = "en"; // new
}

/// <summary>The C# of the manual that is not in a sample. <see cref="ManualTests"/> checks that the two agree.</summary>
[Collection(nameof(RealProcesses))]
public sealed class ManualExamples : TypedTest
{
    [Fact]
    public async Task Blobs_in_a_dictionary()
    {
        using var folder = new TempFolder();
        var (store, path, log) = (Store, folder["scan"], new StringWriter());
        await File.WriteAllTextAsync(path, "abc");

        await store.RunAsync(async tx =>
        {
            var scans = await tx.GetOrCreateRootAsync("scans", () => new PersistentDictionary<(string Title, int Page), Blob>());
            await using var file = File.OpenRead(path);
            await scans.SetAsync(("Emma", 1), await tx.CreateBlobAsync(file));

            await foreach (var (key, scan) in scans.RangeAsync(("Emma", 0), before: ("Emma", 100)))
            {
                log.WriteLine($"page {key.Page} has {scan.Length} bytes");
            }
        });

        Assert.Equal("page 1 has 3 bytes", log.ToString().Trim());
    }

    [Fact]
    public async Task A_path_is_included()
    {
        var store = Store;
        await Shop.FillAsync(store, customers: 1);

        var customer = await store.ReadAsync(async tx =>
        {
            var found = await tx.GetRootAsync<Customer>("customer");
            await tx.IncludeAsync(found, c => c.Invoices.SelectMany(i => i.Lines).Select(line => line.Track.Album));
            return found!;
        });

        Assert.Equal(35, customer.ListAlbums().Count);
    }

    [Fact]
    public async Task An_edit_is_rolled_back_unless_its_version_is_current()
    {
        var store = Store;
        await PutAsync(new Client(), "client");
        var seen = await store.ReadAsync(async tx => tx.VersionOf((await tx.GetRootAsync<Client>("client"))!));

        Assert.Equal(["invalid", "saved", "changed by someone else"], [await EditAsync(""), await EditAsync("Ada"), await EditAsync("Bo")]);
        Assert.Equal("Ada", (await GetAsync<Client>("client")).FullName);

        async Task<string> EditAsync(string name)
        {
            var outcome = await store.RunAsync(async tx =>
            {
                var client = (await tx.GetRootAsync<Client>("client"))!;
                if (tx.VersionOf(client) != seen)
                {
                    return "changed by someone else";
                }

                client.FullName = name;
                if (client.FullName.Length == 0)
                {
                    tx.Rollback();
                    return "invalid";
                }

                return "saved";
            });
            return outcome;
        }
    }

    [Fact]
    public async Task A_converter() => Assert.Equal("a+", (await RoundTripAsync(new Regex("a+"))).ToString());

    [Fact]
    public async Task A_renamed_class_passes_between_transactions_by_id()
    {
        var store = Store;
        await PutAsync(new OldCustomer("Ada", 1), "client");

        var id = await store.RunAsync(async tx => tx.IdOf(await tx.GetOrCreateRootAsync("client", () => new Client())));

        await using var tx = await store.BeginAsync();
        var client = await tx.LoadAsync<Client>(id);
        client!.Visits++;
        await tx.CommitAsync();

        Assert.Equivalent(new Client { FullName = "Ada", Visits = 2 }, await GetAsync<Client>("client"));
    }

    [Fact]
    public async Task A_bulk_load()
    {
        var store = Store;

        await using var load = await store.Untyped.BeginLoadAsync();
        var first = load.NewId();
        var second = load.NewId(near: first);
        await load.WriteAsync(first, new StoredObject("note", "ping"u8, references: [second]));
        await load.WriteAsync(second, new StoredObject("note", "pong"u8, references: [first]));
        await load.CommitAsync(tx =>
        {
            tx.SetRoot("notes", first);
            return Task.CompletedTask;
        });

        await Silo.AssertHoldsAsync(2);
    }

    [Fact]
    public async Task A_client_of_the_silo_program()
    {
        using var folder = new TempFolder();
        using var silo = new SiloProcess("--store", folder.Path);
        await silo.StartAsync();
        var gateway = silo.Gateway;

        var builder = Host.CreateApplicationBuilder();
        builder.UseOrleansClient(client => client
            .UseStaticClustering(IPEndPoint.Parse(gateway))
            .Configure<ClusterOptions>(cluster => cluster.ClusterId = cluster.ServiceId = "pbr"));
        builder.Services.AddPbrClient();
        using var host = builder.Build();
        await host.StartAsync();
        var store = host.Services.GetRequiredService<IObjectStore>();

        await store.RunAsync(tx => tx.GetOrCreateRootAsync("client", () => new Client()));
        Assert.Equal(1, (await store.GetStatisticsAsync()).Objects);
        await host.StopAsync();
    }

    [Fact]
    public async Task A_call_filter_that_lets_the_stores_calls_pass()
    {
        await using var application = new Hosting.Application();
        var host = await application.StartSiloInAsync("store", silo =>
        {
            silo.AddIncomingGrainCallFilter(call =>
            {
                var isForTheStore = call.TargetId.Type.ToString()!.StartsWith("pbr.", StringComparison.Ordinal);
                if (!isForTheStore && !call.TargetId.IsSystemTarget() && RequestContext.Get("user") is null)
                {
                    throw new UnauthorizedAccessException("Every call needs a user.");
                }

                return call.Invoke();
            });
        });

        await host.NewGraph().AddAsync("root -> a -> b -> a");
        await TestGraph.UnrootAsync(host.Store.Untyped, "root");

        await Eventually.TrueAsync(async () => (await host.Store.GetStatisticsAsync()).Objects == 0);
        var grain = host.Grains.GetGrain<Hosting.ISavingGrain>("a");
        await Assert.ThrowsAsync<UnauthorizedAccessException>(() => grain.RememberAsync(null));
    }

    [Fact]
    public async Task A_migration()
    {
        using var folder = new TempFolder();
        await using var store = await EmbeddedStore.OpenAsync(folder.Path);
        await store.RunAsync(tx => tx.GetOrCreateRootAsync("client", () => new Client { FullName = " Ann " }));

        await store.MigrateAsync<Client>("trim names", client => client.FullName = client.FullName.Trim());

        Assert.Equal("Ann", await store.ReadAsync(async tx => (await tx.GetRootAsync<Client>("client"))!.FullName));
    }

    [Persistent, StoredName("Shop.Customer")]
    private sealed record OldCustomer(string Name, int Visits);
}
