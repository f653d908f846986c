using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using OrleansPbr.Runtime;
using OrleansPbr.Tests.Storage;

namespace OrleansPbr.Tests.Fixtures;

public enum Database
{
    SQLite,
    PostgreSQL,
}

/// <summary>One silo in this process, with a gateway for the tool. It is stopped while its database is tampered with.</summary>
internal sealed class GatewayStore : IAsyncDisposable
{
    private readonly TempFolder folder = new();
    private IHost? host;
    private int gatewayPort;

    public string? Postgres { get; private set; }

    public IObjectStore Store => host!.Services.GetRequiredService<IObjectStore>();

    /// <summary>A place for a backup.</summary>
    public string File => folder["backup.pbr"];

    private string Zeroes => Postgres is null ? "zeroblob(length(record))" : "decode(repeat('00', length(record)), 'hex')";

    public static async Task<GatewayStore> StartAsync(Database database)
    {
        var postgres = database == Database.PostgreSQL ? await TestPostgres.CreateDatabaseAsync() : null;
        var silo = new GatewayStore { Postgres = postgres };
        await silo.StartAsync();
        return silo;
    }

    /// <summary>A graph that can be changed until the next restart. Its ids stay good after that.</summary>
    public async Task<TestGraph> BuildAsync(string text)
    {
        var graph = new TestGraph(Store.Untyped, new Homes(["only"]));
        await graph.AddAsync(text);
        return graph;
    }

    public Task<Outcome> PbrAsync(params string[] arguments) =>
        Programs.ToolAsync([.. arguments, "--gateway", $"127.0.0.1:{gatewayPort}"]);

    /// <summary>Zeroes the newest journal row of each bunch.</summary>
    public Task ZeroNewestRecordAsync(params long[] bunches) =>
        TamperAsync(
            $"""
            UPDATE journal SET record = {Zeroes}
            WHERE bunch IN ({string.Join(',', bunches)}) AND ts = (SELECT max(ts) FROM journal j WHERE j.bunch = journal.bunch)
            """
        );

    public async Task TamperAsync(string sql)
    {
        await StopAsync();
        if (Postgres is null)
        {
            SqliteTests.Execute(folder["store"], sql);
        }
        else
        {
            await TestPostgres.ExecuteAsync(Postgres, $"SET search_path = pbr; {sql}");
        }

        await StartAsync();
    }

    public async Task RestartAsync()
    {
        await StopAsync();
        await StartAsync();
    }

    /// <summary>The type of each object, or "none".</summary>
    public async Task<string> TypesAsync(params ObjectId[] ids)
    {
        using var transaction = await Store.Untyped.BeginReadAsync();
        return string.Join(' ', (await transaction.LoadAsync(ids)).Select(stored => stored?.TypeName ?? "none"));
    }

    /// <summary>Collects, and ends with a sound store that holds exactly this many objects.</summary>
    public async Task AssertSoundAsync(long objects)
    {
        Assert.Empty((await Store.CollectAsync()).Damage);
        var report = await Store.VerifyAsync();
        Assert.Empty(report.Problems);
        Assert.Equal((objects, 0), (report.Reachable, report.Unreachable));
    }

    public async ValueTask DisposeAsync()
    {
        await StopAsync();
        folder.Dispose();
    }

    private async Task StartAsync()
    {
        gatewayPort = Ports.Free();
        var builder = Host.CreateEmptyApplicationBuilder(new());
        builder.UseOrleans(silo =>
            silo.UseLocalhostClustering(Ports.Free(), gatewayPort, serviceId: "pbr", clusterId: "pbr")
                .AddPbr(options =>
                {
                    options.Postgres = Postgres;
                    options.Store = Postgres is null ? folder["store"] : null;
                    options.AutoGc = false;
                })
        );
        builder.Services.AddPbrClient();
        host = builder.Build();
        await host.StartAsync();
    }

    public async Task StopAsync()
    {
        if (host is not null)
        {
            await Store.DisposeAsync();
            await host.StopAsync();
            await ((IAsyncDisposable)host).DisposeAsync();
            host = null;
        }
    }
}
