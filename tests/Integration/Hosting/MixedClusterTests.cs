using Microsoft.Extensions.Diagnostics.HealthChecks;
using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Options;
using Orleans.Configuration;
using OrleansPbr.Gateways;
using OrleansPbr.Tests.Fixtures;

namespace OrleansPbr.Tests.Hosting;

/// <summary>Clusters whose silos do not all serve the same store.</summary>
public sealed class MixedClusterTests : IAsyncLifetime
{
    private const string ServesAnother = "of the same cluster serves another";

    private static readonly string TwentyBunches = string.Join(
        "; ",
        Enumerable.Range(0, 20).Select(i => $"root -> n{i}@{i + 1}")
    );

    private readonly Application application = new();

    public ValueTask InitializeAsync() => default;

    public ValueTask DisposeAsync() => application.DisposeAsync();

    [Theory]
    [InlineData("a new folder")]
    [InlineData("a copy of the folder")]
    [InlineData("PostgreSQL")]
    public async Task A_silo_with_another_store_refuses_to_serve_and_says_why(string other)
    {
        var postgres = other == "PostgreSQL" ? await TestPostgres.CreateDatabaseAsync() : null;
        if (other == "a copy of the folder")
        {
            await (await EmbeddedStore.OpenAsync(application.Folder["first"])).DisposeAsync();
            Directory.CreateDirectory(application.Folder["second"]);
            File.Copy(application.Folder["first/store.db"], application.Folder["second/store.db"]);
        }

        var first = await application.StartSiloInAsync("first");

        var second = await application.StartSiloAsync(silo =>
            silo.AddPbr(pbr => (pbr.Postgres, pbr.Store) = (postgres, postgres is null ? application.Folder["second"] : null))
        );

        var logged = Assert.Single(second.Log.Entries, entry => entry.Level >= LogLevel.Error);
        Assert.Contains(ServesAnother, logged.Message);
        Assert.Single(logged.Message.Split('\n'));
        Assert.Null(logged.Error);
        Assert.Equal(logged.Message, await second.BecomesAsync(HealthStatus.Unhealthy));
        var refusal = await Assert.ThrowsAsync<StoreUnavailableException>(() => second.Store.GetStatisticsAsync());
        Assert.Equal(logged.Message, refusal.Message);

        // Whichever gateway a client tries first, all that it commits is in the first store.
        var client = await application.StartClientAsync(second, first);
        await client.NewGraph(first.Homes).AddAsync(TwentyBunches);
        Assert.Equal(21, (await first.Store.VerifyAsync()).Reachable);
        Assert.Equal(HealthStatus.Healthy, (await first.CheckHealthAsync()).Status);
        Assert.Equal(other == "a copy of the folder", Directory.Exists(application.Folder["second"]));
        if (postgres is not null)
        {
            var schemas = await TestPostgres.ExecuteAsync(postgres, "SELECT count(*) FROM pg_namespace WHERE nspname = 'pbr'");
            Assert.Equal(0L, schemas);
        }
    }

    [Fact]
    public async Task Of_silos_that_start_together_on_different_stores_exactly_one_serves()
    {
        await application.StartSiloAsync(_ => { });
        string[] folders = ["a", "b", "c"];
        var silos = folders
            .Select(folder => application.BuildSilo(silo => silo.AddPbr(pbr => pbr.Store = application.Folder[folder])))
            .ToList();

        var started = await Task.WhenAll(silos.Select(silo => silo.StartAsync()));

        var health = await Task.WhenAll(started.Select(silo => silo.CheckHealthAsync()));
        Assert.Equal(2, health.Count(entry => entry.Description?.Contains(ServesAnother) == true));
    }

    [Fact]
    public async Task Silos_that_start_together_on_one_new_database_all_serve()
    {
        var postgres = await TestPostgres.CreateDatabaseAsync();
        await application.StartSiloAsync(_ => { });
        var silos = Enumerable
            .Range(0, 3)
            .Select(_ => application.BuildSilo(silo => silo.AddPbr(pbr => pbr.Postgres = postgres)))
            .ToList();

        var started = await Task.WhenAll(silos.Select(silo => silo.StartAsync()));

        await Eventually.TrueAsync(() => Task.FromResult(started.All(silo => silo.Homes.Silos.Length == 3)));
        await Task.WhenAll(started.Select(silo => silo.BecomesAsync(HealthStatus.Healthy)));
    }

    [Fact]
    public async Task Bunches_live_only_on_the_silos_that_serve_the_store()
    {
        var plain = await application.StartSiloAsync(_ => { });
        var servers = await application.StartClusterAsync(await TestPostgres.CreateDatabaseAsync(), 2);
        var client = await application.StartClientAsync(plain);
        var graph = client.NewGraph(servers[0].Homes);
        plain.Log.Clear();

        await graph.AddAsync($"{TwentyBunches}; root -> a@1 -> b@2 -> a");
        await graph.UnlinkAsync("root", "a");

        Assert.Equal(2, (await plain.Store.CollectAsync()).Freed);
        Assert.Equal(21, (await plain.Store.VerifyAsync()).Reachable);
        Assert.Equal(2, (await client.Store.GetStatisticsAsync()).Silos.Count);
        var activations = await plain.Grains.GetGrain<IManagementGrain>(0).GetDetailedGrainStatistics();
        var ours = activations.Where(grain => grain.GrainId.Type.ToString()!.StartsWith("pbr.", StringComparison.Ordinal));
        Assert.Equal(
            servers.Select(server => server.Get<ILocalSiloDetails>().SiloAddress).Order(),
            ours.Select(grain => grain.SiloAddress).Distinct().Order()
        );
        Assert.Empty(plain.Log.Complaints);
    }

    [Fact]
    public async Task A_client_of_a_cluster_that_serves_no_store_is_told_so()
    {
        var plain = await application.StartSiloAsync(_ => { });
        var client = await application.StartClientAsync(plain);

        var errors = await Task.WhenAll(
            Assert.ThrowsAsync<StoreUnavailableException>(() => plain.Store.GetStatisticsAsync()),
            Assert.ThrowsAsync<StoreUnavailableException>(() => client.Store.RunAsync(_ => Task.CompletedTask))
        );

        Assert.All(errors, error => Assert.Contains("call AddPbr on a silo", error.Message));
        Assert.Contains("serves no store", await plain.BecomesAsync(HealthStatus.Unhealthy));
        await application.StartSiloInAsync("store");
        Assert.Equal(0, (await plain.Store.GetStatisticsAsync()).Objects);
    }

    [Fact]
    public async Task AddPbr_for_a_second_database_is_refused_and_creates_neither()
    {
        var postgres = $"Host=127.0.0.1;Port={Ports.Free()};Password=correct-horse";
        Action<PbrOptions>[] seconds = [pbr => pbr.Store = application.Folder["second"], pbr => pbr.Postgres = postgres];
        foreach (var second in seconds)
        {
            var error = await Assert.ThrowsAsync<OptionsValidationException>(() =>
                application.StartSiloInAsync("first", silo => silo.AddPbr(second))
            );

            Assert.StartsWith($"AddPbr was called twice, with the folder {application.Folder["first"]}", error.Message);
            Assert.DoesNotContain("correct-horse", error.Message);
        }

        Assert.Empty(Directory.GetFileSystemEntries(application.Folder.Path));
    }

    [Fact]
    public async Task A_silo_that_only_references_the_package_offers_clients_no_gateway()
    {
        var plain = await application.StartSiloAsync(_ => { });

        var offered = plain.Get<IOptions<GrainTypeOptions>>().Value.Classes;

        Assert.Contains(typeof(SavingGrain), offered);
        Assert.DoesNotContain(offered, type => type.IsAssignableTo(typeof(Gateway)));
    }

    [Fact]
    public async Task A_second_AddPbr_may_change_other_settings()
    {
        var silo = await application.StartSiloInAsync("store", silo => silo.AddPbr(pbr => pbr.GcBudget = 0.5));

        Assert.Equal(0.5, silo.Get<IOptions<PbrOptions>>().Value.GcBudget);
        Assert.Equal(0, (await silo.Store.GetStatisticsAsync()).Objects);
    }
}
