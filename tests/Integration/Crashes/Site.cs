using Npgsql;
using OrleansPbr.Tests.Fixtures;

namespace OrleansPbr.Tests.Crashes;

/// <summary>
/// Three silo processes and their PostgreSQL server. With a network, each silo has a machine, and the server is on the hub.
/// </summary>
internal sealed class Site : IAsyncDisposable
{
    private Site(PostgresServer database, SiloProcess[] silos)
    {
        Database = database;
        Silos = silos[..^1];
        Spare = silos[^1];
    }

    /// <summary>The primary. A promoted replica takes its place and its port.</summary>
    public PostgresServer Database { get; private set; }

    public SiloProcess[] Silos { get; }

    /// <summary>A fourth silo, which is not running.</summary>
    public SiloProcess Spare { get; }

    public string Gateways => string.Join(',', Silos.Select(silo => silo.Gateway));

    /// <summary>How often a silo has logged that the database lost commits.</summary>
    public int LossReports => Silos.Sum(silo => silo.Log.AsSpan().Count("has lost the end of its history"));

    /// <summary>Starts the database, and no silo yet.</summary>
    public static async Task<Site> CreateAsync(Network? network)
    {
        var host = network is null ? Machine.Local.Address : Network.Hub;
        var database = await PostgresServer.StartAsync("fsync = on", $"listen_addresses = '127.0.0.1,{host}'");
        await database.TrustAsync(Network.Subnet);
        var connection = new NpgsqlConnectionStringBuilder(database.ConnectionString) { Host = host }.ConnectionString;
        var silos = new SiloProcess[4];
        for (var index = 0; index < silos.Length; index++)
        {
            var machine = network is null ? Machine.Local : await network.AddMachineAsync();
            string[] arguments = ["--postgres", connection, "--address", machine.Address, "--insecure"];
            silos[index] = new SiloProcess(arguments) { Machine = machine };
        }

        return new Site(database, silos);
    }

    public async Task<bool> IsActiveAsync(SiloProcess silo) =>
        await Database.ExecuteAsync($"SELECT 1 FROM pbr.members WHERE status = 3 AND port = {silo.Address.Split(':')[1]}")
            is not null;

    /// <summary>Puts the replica in the place of the primary, which has crashed.</summary>
    public async Task PromoteAsync(PostgresReplica replica)
    {
        await replica.FailOverAsync();
        var old = Database;
        Database = replica.Server;
        await old.DisposeAsync();
    }

    /// <summary>Writes the logs of all silos and of the database into a folder.</summary>
    public async Task SaveLogsAsync(string folder)
    {
        Directory.CreateDirectory(folder);
        await File.WriteAllTextAsync(Path.Combine(folder, "postgres.log"), Database.Log);
        foreach (var silo in Silos.Append(Spare))
        {
            await File.WriteAllTextAsync(Path.Combine(folder, $"{silo.Address.Replace(':', '-')}.log"), silo.Log);
        }
    }

    public ValueTask DisposeAsync()
    {
        Array.ForEach([.. Silos, Spare], silo => silo.Dispose());
        return Database.DisposeAsync();
    }
}
