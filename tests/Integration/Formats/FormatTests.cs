using OrleansPbr.Tests.Fixtures;

namespace OrleansPbr.Tests.Formats;

/// <summary>
/// Stores of each released format open whole. Each folder here has one for either database, with checkpoints, journal records and
/// garbage, and its backup and export. To add a format, run the first test with PBR_KEEP_STORE set to a folder, and again set
/// to a connection string for pg_dump.
/// </summary>
public sealed class FormatTests
{
    private static readonly (decimal, DateTime, DateTimeOffset, DateOnly, TimeOnly, TimeSpan, Guid) Scalars = (
        1.50m,
        DateTime.UnixEpoch,
        DateTimeOffset.UnixEpoch.ToOffset(new(3, 30, 0)),
        new(2020, 1, 2),
        new(3, 4),
        new(5, 6, 7),
        Guid.AllBitsSet
    );

    public static TheoryData<string> Formats =>
        [.. Directory.GetDirectories(Path.Combine(AppContext.BaseDirectory, "Formats")).Select(Path.GetFileName)!];

    public static IEnumerable<TheoryDataRow<string, string, string, Database>> FilesOnDatabases =>
        from format in Formats
        from way in new[] { (Command: "restore", File: "backup.pbr"), (Command: "import", File: "export.jsonl") }
        from database in Enum.GetValues<Database>()
        select new TheoryDataRow<string, string, string, Database>(format.Data, way.Command, way.File, database);

    [Fact]
    public async Task A_store_that_is_written_today_passes_the_same_check()
    {
        var kept = Environment.GetEnvironmentVariable("PBR_KEEP_STORE");
        await using var silo = await TestStore.StartAsync(
            configure: options => options.Store = options.Postgres is null ? kept ?? options.Store : null,
            postgres: kept?.Contains('=') == true ? kept : null
        );

        await WriteAsync(silo.Store);

        await CheckAsync(silo.Store, andChange: kept is null);
    }

    [Theory]
    [MemberData(nameof(Formats))]
    public async Task A_checked_in_store_opens_on_SQLite(string format)
    {
        using var folder = new TempFolder();
        File.Copy(FileOf(format, "store.db"), folder["store.db"]);

        await using var store = await EmbeddedStore.OpenAsync(folder.Path, new EmbeddedStoreOptions { AutoGc = false });

        await CheckAsync(store);
    }

    [Theory]
    [MemberData(nameof(Formats))]
    public async Task A_checked_in_store_opens_on_PostgreSQL(string format)
    {
        var postgres = await TestPostgres.CreateDatabaseAsync();
        await TestPostgres.ExecuteAsync(postgres, await File.ReadAllTextAsync(FileOf(format, "postgres.sql")));

        await using var silo = await TestStore.StartAsync(postgres: postgres);

        await CheckAsync(silo.Store);
    }

    [Theory]
    [MemberData(nameof(FilesOnDatabases))]
    public async Task A_checked_in_backup_or_export_fills_a_store(string format, string command, string file, Database database)
    {
        await using var silo = await GatewayStore.StartAsync(database);

        var filled = await silo.PbrAsync(command, FileOf(format, file), "--json");

        // Only the backup has the garbage.
        Assert.Equal(command == "restore" ? 12 : 11, filled["objects"]);
        await CheckContentsAsync(silo.Store);
        await silo.AssertSoundAsync(11);
    }

    internal static async Task CheckAsync(IObjectStore store, bool andChange = true)
    {
        await CheckContentsAsync(store);
        var (report, stats) = (await store.VerifyAsync(), await store.GetStatisticsAsync());
        Assert.Equal((true, 11, 1), (report.IsClean, report.Reachable, report.Unreachable));
        Assert.InRange(stats.JournalBytes, 1, stats.StoredBytes - 1);
        if (andChange)
        {
            await TestGraph.UnrootAsync(store.Untyped, "root");
            Assert.Equal(12, (await store.CollectAsync()).Freed);
        }
    }

    private static string FileOf(string format, string name) => Path.Combine(AppContext.BaseDirectory, "Formats", format, name);

    private static async Task WriteAsync(IObjectStore store)
    {
        await store.RunAsync(async tx =>
        {
            var (root, far) = (
                new Node
                {
                    Values = Scalars,
                    Names = new(StringComparer.OrdinalIgnoreCase) { "é", "\ud800" },
                },
                new Node()
            );
            (root.Lazy, root.Weak, root.Plain, far.Plain) = (far, far, new Node(), root);
            root.Blob = await tx.CreateBlobAsync(new MemoryStream([1, 2, 3]));
            tx.PlaceInNewBunch(far);
            tx.SetRoot("root", root);
            root.Squares = new();
            foreach (var number in Enumerable.Range(0, 200))
            {
                await root.Squares.SetAsync(number, number * number);
            }
        });
        await store.RunAsync(async tx =>
            (await tx.GetRootAsync<Node>("root"))!.Plain = new Node { Names = [new string('x', 1000)] }
        );
        await store.RunAsync(async tx => (await tx.GetRootAsync<Node>("root"))!.Plain = new Node());
        await store.CollectAsync();
        await store.RunAsync(async tx => (await tx.GetRootAsync<Node>("root"))!.Plain = new Node { Names = ["newest"] });
    }

    private static async Task CheckContentsAsync(IObjectStore store)
    {
        await store.ReadAsync(async tx =>
        {
            var root = (await tx.GetRootAsync<Node>("root"))!;
            Assert.Equal(Scalars, root.Values);
            Assert.True(root.Names.SetEquals(["É", "\ud800"]));
            Assert.Equal(["newest"], root.Plain!.Names);
            Assert.Same(root, (await root.Lazy!.GetAsync()).Plain);
            Assert.Same(await root.Lazy.GetAsync(), await root.Weak!.GetAsync());
            Assert.Equal(
                Enumerable.Range(0, 200).Select(number => number * number),
                await root.Squares!.Select(pair => pair.Value).ToListAsync()
            );
            Assert.Equal([1, 2, 3], new BinaryReader(root.Blob!.OpenRead()).ReadBytes(4));
        });
    }

    [Persistent, StoredName("Node")]
    private sealed class Node
    {
        public (decimal, DateTime, DateTimeOffset, DateOnly, TimeOnly, TimeSpan, Guid)? Values { get; set; }

        public HashSet<string> Names { get; set; } = [];

        public Node? Plain { get; set; }

        public Ref<Node>? Lazy { get; set; }

        public WeakRef<Node>? Weak { get; set; }

        public Blob? Blob { get; set; }

        public PersistentDictionary<int, int>? Squares { get; set; }
    }
}
