using System.Globalization;
using System.Net;
using System.Net.Sockets;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Npgsql;
using OrleansPbr;
using OrleansPbr.Tests.Soak;

// `work FOLDER` prints each acknowledged commit until it is killed.
// `churn FOLDER|CONNECTION MINUTES` makes garbage beside a constant live set, and prints the sizes twice a minute.
if (args is not (["work", _] or ["churn", _, _]))
{
    Console.Error.WriteLine("Usage: work FOLDER, or churn FOLDER|CONNECTION MINUTES");
    return 2;
}

var (place, onPostgres, commits) = (args[1], args[1].Contains('='), 0L);
using var host = onPostgres ? await StartSiloAsync(place) : null;
await using var store = host?.Services.GetRequiredService<IObjectStore>() ?? await EmbeddedStore.OpenAsync(place);
var bank = new Bank(store);
await bank.OpenAsync();
var counts = await bank.AuditAsync();
using var stop = new CancellationTokenSource();
var working = Task.WhenAll(
    Enumerable
        .Range(0, Bank.Tellers)
        .Select(teller =>
            Task.Run(async () =>
            {
                for (
                    var (count, random) = (counts[teller], new Random(teller + (int)counts[teller]));
                    !stop.IsCancellationRequested;
                    Interlocked.Increment(ref commits)
                )
                {
                    count = await bank.WorkAsync(teller, count, count, random);
                    await (args[0] == "work" ? Console.Out.WriteLineAsync($"{teller} {count}") : Task.Delay(100));
                }
            })
        )
);

for (
    var half = 1;
    args[0] == "churn" && half <= 2 * int.Parse(args[2], CultureInfo.InvariantCulture) && !working.IsCompleted;
    half++
)
{
    await Task.Delay(TimeSpan.FromSeconds(30));
    var stats = await store.GetStatisticsAsync();
    Console.WriteLine(
        $"{half / 2.0,4:0.0} min  {commits,7} commits  {stats.Objects,6} objects  heap {GC.GetTotalMemory(forceFullCollection: true) >> 20,4} MB  "
            + $"process {Environment.WorkingSet >> 20,4} MB  database {await DatabaseBytesAsync() >> 10,6} KB"
    );
}

await (args[0] == "churn" ? stop.CancelAsync() : Task.CompletedTask);
await working;
await bank.AuditAsync();
return 0;

async Task<long> DatabaseBytesAsync()
{
    if (!onPostgres)
    {
        return new DirectoryInfo(place).EnumerateFiles().Sum(file => file.Length);
    }

    await using var source = NpgsqlDataSource.Create(place);
    await using var command = source.CreateCommand("SELECT pg_database_size(current_database())");
    return (long)(await command.ExecuteScalarAsync())!;
}

static async Task<IHost> StartSiloAsync(string connection)
{
    using var free = new TcpListener(IPAddress.Loopback, 0);
    free.Start();
    var port = ((IPEndPoint)free.LocalEndpoint).Port;
    free.Stop();
    var builder = Host.CreateEmptyApplicationBuilder(null);
    builder.UseOrleans(silo =>
        silo.UseLocalhostClustering(port, gatewayPort: 0).AddPbr(options => options.Postgres = connection)
    );
    builder.Services.AddPbrClient();
    var host = builder.Build();
    await host.StartAsync();
    return host;
}
