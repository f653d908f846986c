using OrleansPbr.Storage;
using OrleansPbr.Storage.Postgres;
using OrleansPbr.Tests.Fixtures;

namespace OrleansPbr.Tests.Storage.Postgres;

public sealed class SchemaTests
{
    private const string Stores =
        "SELECT string_agg(schemaname, ' ' ORDER BY schemaname) FROM pg_tables WHERE tablename = 'store'";

    private static readonly string FormatOne = $"{Migrations.For("Postgres")[0]}; UPDATE store SET format = 1";

    [Fact]
    public async Task Two_schemas_of_one_database_are_two_stores_and_two_clusters()
    {
        var postgres = await TestPostgres.CreateDatabaseAsync();
        await using var one = await ClusterSilo.StartAsync(postgres, "one");
        await using var user = await ClusterSilo.StartAsync(postgres, "user");

        await one.IncrementAsync();

        Assert.Null(await user.ReadAsync());
        Assert.Equal([user.Address], user.Known);
        Assert.Equal("one user", await TestPostgres.ExecuteAsync(postgres, Stores));
    }

    [Fact]
    public async Task A_search_path_is_ignored_with_a_warning()
    {
        var postgres = await TestPostgres.CreateDatabaseAsync();

        await using var silo = await ClusterSilo.StartAsync(postgres + ";Search Path=one");

        Assert.Contains("Search Path in the connection string is ignored", silo.Log);
        Assert.Equal("pbr", await TestPostgres.ExecuteAsync(postgres, Stores));
    }

    [Theory]
    [InlineData("Shop")]
    [InlineData("pg_shop")]
    [InlineData("a\"; DROP SCHEMA pbr; --")]
    [InlineData("shop\n")]
    public void A_name_that_is_no_plain_schema_is_refused(string schema) =>
        Assert.Equal(
            PostgresSchema.NameRule,
            Assert.Throws<StoreUnavailableException>(() => new PostgresDatabase("Host=127.0.0.1;Port=1", schema)).Message
        );

    [Fact]
    public async Task A_role_that_owns_only_an_empty_schema_can_keep_a_store_in_it()
    {
        await using var server = await PostgresServer.StartAsync();
        await server.ExecuteAsync("CREATE ROLE shop LOGIN; CREATE SCHEMA goods AUTHORIZATION shop");

        await using var silo = await ClusterSilo.StartAsync(server.ConnectionString + ";Username=shop", "goods");

        Assert.Equal(1, await silo.IncrementAsync());
        Assert.Contains("permission denied", await OpenJournal.RefusalOfAsync(server.ConnectionString + ";Username=shop"));
    }

    [Fact]
    public async Task A_store_works_through_PgBouncer_in_session_mode()
    {
        await using var server = await PostgresServer.StartAsync();
        await using var pooler = await PgBouncer.StartAsync(server);
        await using var silo = await ClusterSilo.StartAsync(pooler.Redirect(server.ConnectionString));

        await Task.WhenAll(Enumerable.Range(0, 10).Select(_ => silo.IncrementAsync()));
        await silo.Store.CollectAsync();

        await using var direct = await ClusterSilo.StartAsync(server.ConnectionString);
        Assert.Equal(10, await direct.ReadAsync());
        Assert.Equal("pbr", await server.ExecuteAsync(Stores));
        Assert.DoesNotContain("pooler", silo.Log);
    }

    [Fact]
    public async Task A_chosen_schema_is_refused_through_a_pooler_in_transaction_mode()
    {
        await using var server = await PostgresServer.StartAsync();
        await using var pooler = await PgBouncer.StartAsync(server, "pool_mode = transaction");

        Assert.Contains("Use session mode", await OpenJournal.RefusalOfAsync(pooler.Redirect(server.ConnectionString), "shop"));
        Assert.Equal(DBNull.Value, await server.ExecuteAsync(Stores));
    }

    [Fact]
    public async Task A_store_that_a_pooler_sent_to_the_public_schema_is_not_passed_over()
    {
        var postgres = await TestPostgres.CreateDatabaseAsync();
        await TestPostgres.ExecuteAsync(postgres, $"CREATE SCHEMA pbr; {FormatOne}");

        Assert.Contains("Set Schema to public", await OpenJournal.RefusalOfAsync(postgres));

        await using var found = await OpenJournal.OpenAsync(postgres, "public");
        Assert.Equal(CommitStatus.Committed, (await found.CommitAsync()).Status);
        Assert.Equal("public", await TestPostgres.ExecuteAsync(postgres, Stores));
    }

    [Fact]
    public async Task A_store_in_the_public_schema_beside_one_in_use_is_warned_of()
    {
        var postgres = await TestPostgres.CreateDatabaseAsync();
        await using var used = await OpenJournal.OpenAsync(postgres);
        await TestPostgres.ExecuteAsync(postgres, FormatOne);
        using var log = new LogLines();

        await using var again = await OpenJournal.OpenAsync(postgres, log: log);

        Assert.Contains("The schema public holds another store", log.ToString());
    }
}
