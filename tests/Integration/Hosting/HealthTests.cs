using System.Net;
using Microsoft.Extensions.Diagnostics.HealthChecks;
using OrleansPbr.Tests.Fixtures;
using OrleansPbr.Tests.Processes;

namespace OrleansPbr.Tests.Hosting;

[Collection(nameof(RealProcesses))]
public sealed class HealthTests
{
    private const string Password = "correct-horse";

    [Fact]
    public async Task Neither_the_health_check_nor_readyz_says_ready_while_the_database_is_down()
    {
        await using var server = await PostgresServer.StartAsync();
        await using var application = new Application();
        using var program = new SiloProcess("--postgres", await server.CreateDatabaseAsync());
        using var http = new HttpClient();
        await program.StartAsync();
        var silo = (await application.StartClusterAsync(await server.CreateDatabaseAsync(), 1))[0];
        async Task<HttpStatusCode> AskAsync(string path) => (await http.GetAsync(new Uri(program.Explorer, path))).StatusCode;
        await silo.BecomesAsync(HealthStatus.Healthy);

        await server.StopAsync();

        Assert.StartsWith("The database does not answer.", await silo.BecomesAsync(HealthStatus.Unhealthy));
        await Eventually.TrueAsync(async () => await AskAsync("/readyz") == HttpStatusCode.ServiceUnavailable);
        for (var i = 0; i < 8; i++)
        {
            await Task.Delay(250);
            Assert.Equal(HealthStatus.Unhealthy, (await silo.CheckHealthAsync()).Status);
            Assert.Equal(HttpStatusCode.ServiceUnavailable, await AskAsync("/readyz"));
            Assert.Equal(HttpStatusCode.OK, await AskAsync("/healthz"));
        }

        await server.StartAgainAsync();
        await silo.BecomesAsync(HealthStatus.Healthy);
        await Eventually.TrueAsync(async () => await AskAsync("/readyz") == HttpStatusCode.OK);
        await silo.StopAsync();
        Assert.Equal(HealthStatus.Unhealthy, (await silo.CheckHealthAsync()).Status);
    }

    [Fact]
    public async Task A_failure_in_the_middle_of_the_silo_programs_start_is_one_line()
    {
        var postgres = await TestPostgres.CreateDatabaseAsync();
        await using (var application = new Application())
        {
            await application.StartClusterAsync(postgres, 1);
        }

        await TestPostgres.ExecuteAsync(postgres, "ALTER TABLE pbr.horizon RENAME TO away");

        (await RunSiloAsync("--postgres", postgres)).AssertFailed(1, "horizon");
    }

    [Theory]
    [InlineData("Put quotes around", "--postgres", "host=127.0.0.1", $"password={Password}")]
    [InlineData("There is no option --password.", $"--password={Password}")]
    public async Task The_silo_program_does_not_repeat_a_stray_password(string says, params string[] arguments)
    {
        var outcome = await RunSiloAsync(arguments);

        outcome.AssertFailed(2, says);
        Assert.DoesNotContain(Password, outcome.Output + outcome.Error);
    }

    private static Task<Outcome> RunSiloAsync(params string[] arguments) =>
        Programs.RunAsync(
            "pbr-silo",
            [$"--silo-port={Ports.Free()}", $"--gateway-port={Ports.Free()}", $"--http-port={Ports.Free()}", .. arguments]
        );
}
