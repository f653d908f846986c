using System.Net;
using System.Text;
using OrleansPbr.Silo.Explorer;
using OrleansPbr.Tests.Fixtures;
using OrleansPbr.Tests.Processes;

namespace OrleansPbr.Tests.Explorer;

[Collection(nameof(RealProcesses))]
public sealed class HttpTests : IDisposable
{
    private const string Token = "sixteen-letters-or-more";

    private readonly TempFolder folder = new();
    private readonly HttpClient http = new(new SocketsHttpHandler { UseProxy = false, AllowAutoRedirect = false });

    public void Dispose()
    {
        http.Dispose();
        folder.Dispose();
    }

    [Fact]
    public async Task The_explorer_wants_its_token_its_own_host_name_and_posts_from_itself()
    {
        using var silo = new SiloProcess("--store", folder.Path, "--http-token", Token, "--http-host", "pbr.test");
        await silo.StartAsync();
        async Task<int> AskAsync(string path, string? header = null, string? value = null, string? token = null)
        {
            using var request = new HttpRequestMessage(
                path is "/collect" or "/sign-in" ? HttpMethod.Post : HttpMethod.Get,
                new Uri(silo.Explorer, path)
            );
            request.Content = token is null ? null : new FormUrlEncodedContent([new("token", token)]);
            _ = header is not null && request.Headers.TryAddWithoutValidation(header, value);
            using var response = await http.SendAsync(request);
            return (int)response.StatusCode;
        }

        Assert.Equal((200, 200), (await AskAsync("/healthz"), await AskAsync("/readyz")));
        Assert.Equal(
            (401, 401, 401),
            (await AskAsync("/"), await AskAsync("/collect"), await AskAsync("/sign-in", token: "wrong"))
        );
        Assert.Equal(
            (401, 200),
            (
                await AskAsync("/roots", "Authorization", "Bearer wrong"),
                await AskAsync("/roots", "Authorization", $"Bearer {Token}")
            )
        );
        Assert.Equal((302, 200), (await AskAsync("/sign-in", token: Token), await AskAsync("/bunches?page=99")));
        Assert.Equal(
            (403, 403),
            (await AskAsync("/collect", "Origin", "http://other.test"), await AskAsync("/collect", "Sec-Fetch-Site", "same-site"))
        );
        Assert.Equal((403, 200), (await AskAsync("/", "Host", "other.test"), await AskAsync("/", "Host", "pbr.test")));
        Assert.Equal(
            (404, 404, 302),
            (await AskAsync("/objects/5-5"), await AskAsync("/objects/nonsense"), await AskAsync("/collect"))
        );
    }

    [Fact]
    public void Off_loopback_the_explorer_is_closed_without_a_token()
    {
        var request = new Microsoft.AspNetCore.Http.DefaultHttpContext().Request;

        Assert.True(new Doorman(IPAddress.Loopback, ownHost: null, ownToken: null).Admits(request));
        Assert.False(new Doorman(IPAddress.Parse("192.0.2.1"), ownHost: null, ownToken: null).Admits(request));
    }

    [Fact]
    public async Task A_silo_is_not_ready_while_its_database_is_away()
    {
        var postgres = await TestPostgres.CreateDatabaseAsync();
        using var silo = new SiloProcess("--postgres", postgres);
        await silo.StartAsync();
        Task BecomesAsync(HttpStatusCode status) =>
            Eventually.TrueAsync(async () => (await http.GetAsync(new Uri(silo.Explorer, "/readyz"))).StatusCode == status);

        await TestPostgres.ExecuteAsync(postgres, "ALTER TABLE pbr.horizon RENAME TO away");
        await BecomesAsync(HttpStatusCode.ServiceUnavailable);
        await TestPostgres.ExecuteAsync(postgres, "ALTER TABLE pbr.away RENAME TO horizon");
        await BecomesAsync(HttpStatusCode.OK);
    }

    [Fact]
    public async Task Metrics_and_traces_reach_an_OTLP_collector()
    {
        string[] names =
        [
            "pbr.commits",
            "pbr.commit.duration",
            "pbr.gc.freed",
            "pbr.gc.pause",
            "pbr.gc.scanned",
            "pbr.gc.suspects",
            "pbr.horizon.age",
            "pbr.collect",
            "pbr.bunches",
        ];
        var endpoint = $"http://127.0.0.1:{Ports.Free()}/";
        using var collector = new HttpListener { Prefixes = { endpoint } };
        collector.Start();
        await File.WriteAllTextAsync(
            folder["appsettings.json"],
            $$"""{ "OTEL_EXPORTER_OTLP_ENDPOINT": "{{endpoint}}", "OTEL_EXPORTER_OTLP_PROTOCOL": "http/protobuf", "OTEL_METRIC_EXPORT_INTERVAL": 500 }"""
        );
        using var silo = new SiloProcess { Folder = folder.Path };
        await silo.StartAsync();
        await Programs.ToolAsync("import", Path.Combine(Programs.Repository, "samples/routes.csv"), "--gateway", silo.Gateway);
        await Programs.ToolAsync("unroot", "routes", "--gateway", silo.Gateway);

        var received = new StringBuilder();
        await Eventually.TrueAsync(async () =>
        {
            var export = await collector.GetContextAsync().WaitAsync(TimeSpan.FromMinutes(1));
            received.Append(await new StreamReader(export.Request.InputStream, Encoding.Latin1).ReadToEndAsync());
            export.Response.Close();
            return names.All(received.ToString().Contains);
        });
    }
}
