using OrleansPbr.Storage;
using OrleansPbr.Storage.Postgres;
using OrleansPbr.Tests.Fixtures;
using OrleansPbr.Transactions;

namespace OrleansPbr.Tests.Storage;

public sealed class PostgresTests : JournalContract
{
    private string? connection;

    [Fact]
    public async Task Silos_that_start_at_once_share_one_schema()
    {
        var empty = await TestPostgres.CreateDatabaseAsync();

        var leases = await Task.WhenAll(
            Enumerable
                .Range(0, 6)
                .Select(async _ =>
                {
                    await using var database = new PostgresDatabase(empty);
                    await database.OpenAsync();
                    var joined = await database.Journal.JoinAsync(default);
                    return (await database.Journal.TakeLeaseAsync(joined.Witness)).Number;
                })
        );

        Assert.Equal([1, 2, 3, 4, 5, 6], leases.Order());
    }

    [Fact]
    public async Task A_newer_store_is_refused_untouched()
    {
        await TestPostgres.ExecuteAsync(connection!, "UPDATE pbr.store SET format = 99");
        await using var again = await ConnectAsync();

        Assert.Contains("format 99", (await Assert.ThrowsAsync<StoreFormatException>(again.OpenAsync)).Message);
        Assert.Equal(99, await TestPostgres.ExecuteAsync(connection!, "SELECT format FROM pbr.store"));
    }

    [Fact]
    public async Task A_schema_of_the_same_name_that_is_no_store_is_refused()
    {
        var other = await TestPostgres.CreateDatabaseAsync();
        await TestPostgres.ExecuteAsync(other, "CREATE SCHEMA pbr; CREATE TABLE pbr.store (shelf integer)");
        await using var database = new PostgresDatabase(other);

        await Assert.ThrowsAsync<StoreFormatException>(database.OpenAsync);
    }

    [Fact]
    public async Task Commits_are_synchronous_even_where_the_server_says_otherwise()
    {
        await using var database = new PostgresDatabase(connection + ";Options=-c synchronous_commit=off");
        await database.OpenAsync();
        await TestPostgres.ExecuteAsync(
            connection!,
            """
            CREATE TABLE public.settings (setting text);
            CREATE FUNCTION public.note() RETURNS trigger LANGUAGE plpgsql AS
                'BEGIN INSERT INTO public.settings VALUES (current_setting(''synchronous_commit'')); RETURN NULL; END';
            CREATE CONSTRAINT TRIGGER note AFTER INSERT ON pbr.journal INITIALLY DEFERRED
                FOR EACH ROW EXECUTE FUNCTION public.note()
            """
        );
        await database.Journal.ReleaseEpochAsync(await TakeAsync(1));

        await database.Journal.CommitAsync(Witness, [Commit(Part(await TakeAsync(1), [1]))]);

        Assert.Equal("on", await TestPostgres.ExecuteAsync(connection!, "SELECT setting FROM public.settings"));
    }

    [Fact]
    public async Task Plans_that_were_made_for_empty_tables_do_not_read_them_whole_later()
    {
        const int Commits = 2000;
        await using var database = new PostgresDatabase(connection + ";Maximum Pool Size=1");
        await database.OpenAsync();
        var (journal, held) = (database.Journal, await TakeAsync(1));
        async Task<long> RowsReadByAsync(int commits)
        {
            var batch = Enumerable.Range(0, commits).Select(_ => Commit(Part(held, [1], Marks.Suspect)));
            await journal.CommitAsync(Witness, [.. batch]);
            await journal.ReadSnapshotAsync(Witness);
            await journal.SettleAsync([new(Guid.NewGuid(), 0)]);
            await database.Connections.ExecuteAsync(Patience.Long, "SELECT pg_stat_force_next_flush()");
            const string Sum =
                "SELECT sum(pg_stat_get_tuples_returned(oid))::bigint FROM pg_class WHERE relnamespace = 'pbr'::regnamespace";
            return (await database.Connections.QueryAsync(Patience.Long, Sum, row => row.GetInt64(0))).Single();
        }

        await RowsReadByAsync(1);
        await journal.ReclaimSpaceAsync();
        for (var planned = 0; planned < 8; planned++)
        {
            await RowsReadByAsync(1);
        }

        var before = await RowsReadByAsync(Commits);
        var after = await RowsReadByAsync(1);
        await journal.ForgetCommitsAsync(Witness, long.MaxValue);

        Assert.InRange(after - before, 1, Commits / 20);
        Assert.InRange(await RowsReadByAsync(1) - after, Commits, Commits * 5);
    }

    [Fact]
    public async Task A_silo_whose_landmark_is_forgotten_is_told_so_and_disturbs_no_other()
    {
        var held = await TakeAsync(1);
        var away = Witness with { Seen = await LandAsync(Commit(Part(held, [1]))) };
        var newest = await LandAsync(Commit(Part(held, [2])));

        await Journal.ForgetCommitsAsync(Witness, newest.Timestamp);

        Assert.Null(await Journal.ReadSnapshotAsync(away));
        Assert.Equal(Witness.Incarnation, (await Journal.JoinAsync(away)).Incarnation);
    }

    [Fact]
    public async Task Forgetting_waits_for_no_checkpoint()
    {
        var newest = await LandAsync(Commit(Part(await TakeAsync(1), [1])));
        await using var holder = new Npgsql.NpgsqlConnection(connection + ";Pooling=false");
        await holder.OpenAsync();
        await using var hold = new Npgsql.NpgsqlCommand("BEGIN; LOCK pbr.checkpoints IN SHARE MODE", holder);
        await hold.ExecuteNonQueryAsync();
        var writing = Database.Checkpoints.WriteAsync(Witness, 1, newest.Timestamp, [1]);
        const string Waits = "SELECT true FROM pg_stat_activity WHERE datname = current_database() AND wait_event = 'relation'";
        await Eventually.TrueAsync(async () => await TestPostgres.ExecuteAsync(connection!, Waits) is true);

        await Journal.ForgetCommitsAsync(Witness, newest.Timestamp);

        Assert.False(writing.IsCompleted);
        await holder.CloseAsync();
        await writing;
    }

    [Fact]
    public async Task A_database_that_is_down_gives_one_line_without_the_password()
    {
        await using var database = new PostgresDatabase($"Host=127.0.0.1;Port={Ports.Free()};Username=me;Password=secret");

        var error = await Assert.ThrowsAsync<StoreUnavailableException>(database.OpenAsync);

        Assert.Matches(@"^PostgreSQL at 127\.0\.0\.1:\d+ cannot be used: [^\n]*$", error.Message);
        Assert.DoesNotContain("secret", error.ToString());
    }

    private protected override async Task<IDatabase> ConnectAsync() =>
        new PostgresDatabase(connection ??= await TestPostgres.CreateDatabaseAsync());
}
