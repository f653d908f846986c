using Marten;
using Microsoft.EntityFrameworkCore;
using Microsoft.EntityFrameworkCore.Infrastructure;
using Npgsql;

namespace OrleansPbr.Benchmarks.Rig;

/// <summary>Sets the peers up as one who cares about speed would: pooled, prepared, and as durable as we are.</summary>
internal static class Peers
{
    public static async Task<string> NewDatabaseAsync() =>
        new NpgsqlConnectionStringBuilder(await TestPostgres.CreateDatabaseAsync())
        {
            MaxAutoPrepare = 64,
            AutoPrepareMinUsages = 2,
            NoResetOnClose = true,
            Enlist = false,
            CommandTimeout = 600,
            Options = "-c work_mem=256MB -c jit=off",
        }.ConnectionString;

    public static async Task<PooledDbContextFactory<T>> EfCoreAsync<T>(string database)
        where T : DbContext
    {
        var contexts = new PooledDbContextFactory<T>(
            new DbContextOptionsBuilder<T>().UseNpgsql(database).EnableThreadSafetyChecks(false).Options
        );
        await using var context = contexts.CreateDbContext();
        await context.Database.EnsureCreatedAsync();
        return contexts;
    }

    public static async Task<DocumentStore> MartenAsync(string database, Action<StoreOptions> describe)
    {
        var store = DocumentStore.For(options =>
        {
            options.Connection(database);
            options.UseSystemTextJsonForSerialization();
            options.DisableNpgsqlLogging = true;
            options.CommandTimeout = 600;
            describe(options);
        });
        await store.Storage.ApplyAllConfiguredChangesToDatabaseAsync();
        return store;
    }
}
