using Npgsql;
using OrleansPbr.Storage.Postgres;

namespace OrleansPbr.Tests.Storage.Postgres;

/// <summary>The parser alone, which connects to nothing and looks nothing up.</summary>
public sealed class ConnectionStringTests
{
    [Theory]
    [InlineData("Host=db;Username=me;Password=a b=c", "Host=db;Username=me;Password='a b=c'")]
    [InlineData("host=db;port=5433;database=shop", "Host=db;Port=5433;Database=shop")]
    [InlineData("host=db port=5433 user=me dbname=shop password=p", "Host=db;Port=5433;Username=me;Database=shop;Password=p")]
    [InlineData(@"password='it\'s a;b' host = db", "Host=db;Password=\"it's a;b\"")]
    [InlineData("password=a;b host=db", "Host=db;Password='a;b'")]
    [InlineData("host=/run/postgresql dbname=shop", "Host=/run/postgresql;Database=shop")]
    [InlineData("host=a,::1 port=1,2", "Host=a:1,[::1]:2")]
    [InlineData("host=db sslmode=verify-full connect_timeout=3", "Host=db;SSL Mode=VerifyFull;Timeout=3")]
    [InlineData("postgres://me:p%40ss%2F@db:5433/shop", "Host=db:5433;Username=me;Password=p@ss/;Database=shop")]
    [InlineData("postgres://db?sslrootcert=system&application_name=a", "Host=db;SSL Mode=VerifyFull;Application Name=a")]
    [InlineData("postgresql://[::1]:5433,db/shop", "Host=[::1]:5433,db;Database=shop")]
    [InlineData("postgres://[::1]/shop", "Host=[::1];Database=shop")]
    [InlineData("postgres:///shop?host=/run/postgresql", "Host=/run/postgresql;Database=shop")]
    public void Each_form_is_read(string given, string expected)
    {
        static IEnumerable<string> Settings(NpgsqlConnectionStringBuilder settings) =>
            settings.Select(setting => $"{setting.Key}={setting.Value}").Order(StringComparer.Ordinal);

        Assert.Equal(Settings(new NpgsqlConnectionStringBuilder(expected)), Settings(ConnectionStrings.Parse(given)));
    }

    [Theory]
    [InlineData("")]
    [InlineData("secret")]
    [InlineData("Username=me;Password=secret")]
    [InlineData("Host=db password=secret;Username=me")]
    [InlineData("Host=db;Username=me Password=secret")]
    [InlineData("Host=db,Password=secret")]
    [InlineData("Host=me:secret@db")]
    [InlineData("Host=postgres://me:secret@db/shop")]
    [InlineData("Host=db;Port=secret")]
    [InlineData("Host=db;secret=1")]
    [InlineData("host=db password='secret")]
    [InlineData("host=db port=70000 password=secret")]
    [InlineData("host=db service=secret")]
    [InlineData("postgres://me:secret/more@db/shop")]
    [InlineData("postgres://me:secret")]
    [InlineData("mysql://me:secret@db/shop")]
    public void What_names_no_host_is_refused_without_being_quoted(string given)
    {
        var error = Assert.Throws<StoreUnavailableException>(() => ConnectionStrings.Parse(given));

        Assert.DoesNotContain("secret", error.ToString());
        Assert.DoesNotContain('\n', error.Message);
    }
}
