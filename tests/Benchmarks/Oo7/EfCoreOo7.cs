using Microsoft.EntityFrameworkCore;
using Microsoft.EntityFrameworkCore.Infrastructure;
using OrleansPbr.Benchmarks.Rig;

namespace OrleansPbr.Benchmarks.Oo7;

internal sealed class Oo7Context(DbContextOptions<Oo7Context> options) : DbContext(options)
{
    public DbSet<PartRow> Parts => Set<PartRow>();

    public DbSet<CompositeRow> Composites => Set<CompositeRow>();

    public DbSet<TextRow> Texts => Set<TextRow>();

    public DbSet<AssemblyRow> Assemblies => Set<AssemblyRow>();

    protected override void OnModelCreating(ModelBuilder modelBuilder)
    {
        modelBuilder.Entity<PartRow>().HasIndex(part => part.CompositeId);
        foreach (var entity in modelBuilder.Model.GetEntityTypes().ToList())
        {
            modelBuilder.Entity(entity.ClrType).Property("Id").ValueGeneratedNever();
        }
    }
}

/// <summary>One query for each table, and no tracking but of the parts that changed.</summary>
internal sealed class EfCoreOo7(string database, PooledDbContextFactory<Oo7Context> contexts) : IOo7
{
    public static async Task<IOo7> StartAsync()
    {
        var database = await Peers.NewDatabaseAsync();
        return new EfCoreOo7(database, await Peers.EfCoreAsync<Oo7Context>(database));
    }

    public Task EmptyAsync() => TestPostgres.ExecuteAsync(database, """TRUNCATE "Parts", "Composites", "Texts", "Assemblies" """);

    public async Task BuildAsync(Design design)
    {
        await using var context = contexts.CreateDbContext();
        context.ChangeTracker.AutoDetectChangesEnabled = false;
        Add(context, design.Composites);
        context.AddRange(design.Assemblies);
        context.Add(design.Manual);
        await context.SaveChangesAsync();
    }

    public Task DropCacheAsync() => Task.CompletedTask;

    public async Task<Tally> TraverseAsync(Traversal traversal)
    {
        await using var context = contexts.CreateDbContext();
        var assemblies = await context.Assemblies.AsNoTracking().ToListAsync();
        var used = RowGraph.UsedComposites(assemblies);
        var composites = await context.Composites.AsNoTracking().Where(row => used.Contains(row.Id)).ToListAsync();
        var roots = composites.ConvertAll(row => row.RootPartId);
        var parts =
            traversal == Traversal.T6
                ? context.Parts.Where(row => roots.Contains(row.Id))
                : context.Parts.Where(row => used.Contains(row.CompositeId));
        var (tally, changed) = RowGraph.Traverse(traversal, assemblies, composites, await parts.AsNoTracking().ToListAsync());
        context.ChangeTracker.AutoDetectChangesEnabled = false;
        foreach (var entry in changed.Select(context.Attach))
        {
            entry.Property(nameof(PartRow.X)).IsModified = entry.Property(nameof(PartRow.Y)).IsModified = true;
        }

        await context.SaveChangesAsync();
        return tally;
    }

    public async Task<Tally> FindAsync(int[] ids)
    {
        await using var context = contexts.CreateDbContext();
        return RowGraph.Sum(await context.Parts.AsNoTracking().Where(row => ids.Contains(row.Id)).ToListAsync());
    }

    public async Task InsertAsync(CompositeDesign[] composites)
    {
        await using var context = contexts.CreateDbContext();
        var user = await FirstBaseAssemblyAsync(context);
        user.Composites = [.. user.Composites, .. composites.Select(composite => composite.Row.Id)];
        Add(context, composites);
        await context.SaveChangesAsync();
    }

    public async Task DeleteAsync(int[] compositeIds)
    {
        await using var context = contexts.CreateDbContext();
        await using var transaction = await context.Database.BeginTransactionAsync();
        var user = await FirstBaseAssemblyAsync(context);
        user.Composites = [.. user.Composites.Where(id => !compositeIds.Contains(id))];
        await context.Parts.Where(row => compositeIds.Contains(row.CompositeId)).ExecuteDeleteAsync();
        await context.Composites.Where(row => compositeIds.Contains(row.Id)).ExecuteDeleteAsync();
        await context.Texts.Where(row => compositeIds.Contains(row.Id)).ExecuteDeleteAsync();
        await context.SaveChangesAsync();
        await transaction.CommitAsync();
    }

    public async Task ReplaceAsync(CompositeDesign[] composites)
    {
        var ids = Array.ConvertAll(composites, composite => composite.Row.Id);
        await using var context = contexts.CreateDbContext();
        await using var transaction = await context.Database.BeginTransactionAsync();
        await context.Parts.Where(row => ids.Contains(row.CompositeId)).ExecuteDeleteAsync();
        context.ChangeTracker.AutoDetectChangesEnabled = false;
        context.AddRange(composites.SelectMany(composite => composite.Parts));
        await context.SaveChangesAsync();
        await transaction.CommitAsync();
    }

    public async Task<long> CountPartsAsync()
    {
        await using var context = contexts.CreateDbContext();
        return await context.Parts.LongCountAsync();
    }

    public ValueTask DisposeAsync() => default;

    private static Task<AssemblyRow> FirstBaseAssemblyAsync(Oo7Context context) =>
        context.Assemblies.OrderBy(row => row.Id).FirstAsync(row => row.Children.Length == 0);

    private static void Add(Oo7Context context, CompositeDesign[] composites) =>
        context.AddRange(composites.SelectMany(composite => (object[])[composite.Row, composite.Document, .. composite.Parts]));
}
