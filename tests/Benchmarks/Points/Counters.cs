using Marten;
using Microsoft.EntityFrameworkCore;
using Microsoft.EntityFrameworkCore.Infrastructure;
using OrleansPbr.Benchmarks.Rig;

namespace OrleansPbr.Benchmarks.Points;

[Persistent, StoredName("Counter")]
public sealed class Counter
{
    public int Id { get; set; }

    public string Name { get; set; } = "";

    public long Value { get; set; }

    public static List<Counter> Many(int count) =>
        [.. Enumerable.Range(1, count).Select(id => new Counter { Id = id, Name = $"The counter with the number {id}" })];
}

/// <summary>Small objects that are read, or read and changed, one at a time. Each store checks that a changed one was not changed meanwhile.</summary>
internal interface ICounters
{
    Task<Counter> ReadAsync(int id);

    Task RaiseAsync(int id);

    Task<long> SumAsync();
}

internal sealed class OurCounters(IObjectStore store, ObjectId[] ids) : ICounters
{
    private const string Root = "counters";

    public static async Task<ICounters> StartAsync(IObjectStore store, int count)
    {
        var ids = await store.RunAsync(async tx =>
        {
            var (list, counters) = (
                await tx.GetOrCreateRootAsync(Root, () => new PersistentList<Counter>()),
                Counter.Many(count)
            );
            foreach (var counter in counters)
            {
                await list.AddAsync(counter);
            }

            return counters.Select(tx.IdOf).ToArray();
        });
        await store.CollectAsync();
        return new OurCounters(store, ids);
    }

    public Task<Counter> ReadAsync(int id) => store.ReadAsync(tx => tx.LoadAsync<Counter>(ids[id - 1]))!;

    public Task RaiseAsync(int id) => store.RunAsync(async tx => (await tx.LoadAsync<Counter>(ids[id - 1]))!.Value++);

    public Task<long> SumAsync() =>
        store.ReadAsync(async tx =>
        {
            long sum = 0;
            await foreach (var counter in (await tx.GetRootAsync<PersistentList<Counter>>(Root))!)
            {
                sum += counter.Value;
            }

            return sum;
        });
}

internal sealed class CounterContext(DbContextOptions<CounterContext> options) : DbContext(options)
{
    public DbSet<Counter> Counters => Set<Counter>();

    protected override void OnModelCreating(ModelBuilder modelBuilder)
    {
        modelBuilder.Entity<Counter>().Property(counter => counter.Id).ValueGeneratedNever();
        modelBuilder.Entity<Counter>().Property<uint>("Version").IsRowVersion();
    }
}

internal sealed class EfCoreCounters(PooledDbContextFactory<CounterContext> contexts) : ICounters
{
    private readonly Func<CounterContext, int, Task<Counter>> read = EF.CompileAsyncQuery(
        (CounterContext context, int id) => context.Counters.AsNoTracking().First(counter => counter.Id == id)
    );

    private readonly Func<CounterContext, int, Task<Counter>> track = EF.CompileAsyncQuery(
        (CounterContext context, int id) => context.Counters.First(counter => counter.Id == id)
    );

    public static async Task<ICounters> StartAsync(int count)
    {
        var contexts = await Peers.EfCoreAsync<CounterContext>(await Peers.NewDatabaseAsync());
        await using var context = contexts.CreateDbContext();
        context.AddRange(Counter.Many(count));
        await context.SaveChangesAsync();
        return new EfCoreCounters(contexts);
    }

    public async Task<Counter> ReadAsync(int id)
    {
        await using var context = contexts.CreateDbContext();
        return await read(context, id);
    }

    public async Task RaiseAsync(int id)
    {
        await using var context = contexts.CreateDbContext();
        (await track(context, id)).Value++;
        await context.SaveChangesAsync();
    }

    public async Task<long> SumAsync()
    {
        await using var context = contexts.CreateDbContext();
        return await EntityFrameworkQueryableExtensions.SumAsync(context.Counters, counter => counter.Value);
    }
}

internal sealed class MartenCounters(DocumentStore store) : ICounters
{
    public static async Task<ICounters> StartAsync(int count)
    {
        var store = await Peers.MartenAsync(await Peers.NewDatabaseAsync(), options =>
            options.Schema.For<Counter>().UseOptimisticConcurrency(true)
        );
        await store.BulkInsertAsync(Counter.Many(count));
        return new MartenCounters(store);
    }

    public async Task<Counter> ReadAsync(int id)
    {
        await using var session = store.QuerySession();
        return (await session.LoadAsync<Counter>(id))!;
    }

    public async Task RaiseAsync(int id)
    {
        await using var session = store.LightweightSession();
        var counter = (await session.LoadAsync<Counter>(id))!;
        counter.Value++;
        session.Update(counter);
        await session.SaveChangesAsync();
    }

    public async Task<long> SumAsync()
    {
        await using var session = store.QuerySession();
        return await QueryableExtensions.SumAsync(session.Query<Counter>(), counter => counter.Value);
    }
}
