using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;
using OrleansPbr.Bunches;
using OrleansPbr.Hosting.Activations;
using OrleansPbr.Tests.Fixtures;
using OrleansPbr.Tests.Processes;
using OrleansPbr.Transactions;

namespace OrleansPbr.Tests.Security;

[Collection(nameof(RealProcesses))]
public sealed class SecurityTests : IDisposable
{
    private readonly TempFolder folder = new();

    public void Dispose() => folder.Dispose();

    [Fact]
    public async Task Under_TLS_only_a_certificate_from_the_stores_authority_gets_in()
    {
        using var ours = Authority("ours");
        using var foreign = Authority("foreign");
        var (silo, client, stranger) = (
            Issue("silo", ours, server: true),
            Issue("client", ours, server: false),
            Issue("stranger", foreign, server: false)
        );
        using var cluster = await ProcessCluster.StartAsync("--tls-cert", silo, "--tls-ca", folder["ours"]);
        await File.WriteAllLinesAsync(folder["ring"], Enumerable.Range(0, 30).Select(i => $"{i} {(i + 1) % 30}"));
        Task<Outcome> PbrAsync(params string[] arguments) =>
            Programs.ToolAsync([.. arguments, "--gateway", cluster.Silos[0].Gateway]);

        await PbrAsync(
            "import",
            folder["ring"],
            "--root",
            "r=0",
            "--bunch-objects",
            "1",
            "--tls-cert",
            client,
            "--tls-ca",
            folder["ours"]
        );

        (await PbrAsync("unroot", "r")).AssertFailed(1, "No gateway answers");
        (await PbrAsync("unroot", "r", "--tls-cert", stranger, "--tls-ca", folder["ours"])).AssertFailed(1, "No gateway answers");
        (await PbrAsync("unroot", "r", "--tls-cert", client, "--tls-ca", folder["foreign"])).AssertFailed(
            1,
            "No gateway answers"
        );
        (await PbrAsync("unroot", "r", "--tls-cert", folder["ring"], "--tls-ca", folder["ours"])).AssertFailed(2, "Cannot use");
        Assert.Equal(30, (await PbrAsync("verify", "--json", "--tls-cert", client, "--tls-ca", folder["ours"]))["reachable"]);
        Assert.True(await IsHungUpOnWithoutACertificateAsync(cluster.Silos[0].Gateway));
        Assert.True(await IsHungUpOnWithoutACertificateAsync(cluster.Silos[0].Address));
    }

    [Fact]
    public async Task A_client_cannot_prepare_apply_or_cut()
    {
        await using var silo = await TestStore.StartAsync();
        var graph = await TestGraph.BuildAsync(silo, "root -> a@1");
        var bunch = silo.Cluster.Client.GetGrain<IBunchGrain>(graph["a"].Bunch);
        var collector = silo.Cluster.Client.GetGrain<ICollectorGrain>(silo.Homes.Silos[0]);
        var ticket = new CommitTicket(Guid.NewGuid(), new Snapshot(1, 0, 1, 1), "stranger", TimeSpan.FromMinutes(1));
        RequestContext.Set(SiloOnlyCalls.Key, Guid.Empty);
        Func<Task>[] calls =
        [
            () => bunch.PrepareAsync(ticket, new BunchChange(graph["a"].Bunch, [], [], false), false),
            () => bunch.PrepareScionsAsync(ticket, []),
            () => bunch.PrepareCutAsync(ticket, [], [new ObjectId(graph["root"].Bunch, graph["a"].Slot)]),
            () => bunch.FinishAsync(ticket.Id, null),
            () => collector.PassAsync(asked: true),
            () => collector.PassForAsync(Guid.NewGuid(), silo.Homes.Silos),
        ];

        await Assert.AllAsync(calls, async call =>
            Assert.StartsWith("Only a silo", (await Assert.ThrowsAsync<TransactionUsageException>(call)).Message)
        );
        await silo.AssertHoldsAsync(2);
    }

    [Fact]
    public async Task A_password_reaches_no_log_even_at_the_most_detailed_level()
    {
        const string Password = "correct-horse";
        var postgres = await TestPostgres.CreateDatabaseAsync();
        postgres = postgres.Contains("Password=") ? postgres : $"{postgres};Password={Password}";
        await File.WriteAllTextAsync(folder["appsettings.json"], """{ "Logging": { "LogLevel": { "Default": "Trace" } } }""");
        using var silo = new SiloProcess("--postgres", postgres) { Folder = folder.Path };

        await silo.StartAsync();
        await TestPostgres.RestartAsync(postgres);
        await silo.StopAsync();

        Assert.Contains("trce: Orleans.Runtime.MembershipService.AdoNetClusteringTable", silo.Log);
        Assert.DoesNotContain(new Npgsql.NpgsqlConnectionStringBuilder(postgres).Password!, silo.Log);
    }

    // A client that speaks TLS and accepts the silo, but has nothing to show. A silo that lets it in sends its greeting or waits for one.
    private static async Task<bool> IsHungUpOnWithoutACertificateAsync(string address)
    {
        using var socket = new System.Net.Sockets.TcpClient();
        await socket.ConnectAsync(System.Net.IPEndPoint.Parse(address));
        await using var tls = new System.Net.Security.SslStream(socket.GetStream(), false, (_, certificate, _, _) =>
            certificate?.Subject == "CN=silo"
        );
        try
        {
            await tls.AuthenticateAsClientAsync("pbr");
            return await tls.ReadAsync(new byte[1]).AsTask().WaitAsync(TimeSpan.FromSeconds(5)) == 0;
        }
        catch (IOException)
        {
            return true;
        }
    }

    private X509Certificate2 Authority(string name)
    {
        using var key = ECDsa.Create(ECCurve.NamedCurves.nistP256);
        var request = new CertificateRequest($"CN={name}", key, HashAlgorithmName.SHA256);
        request.CertificateExtensions.Add(new X509BasicConstraintsExtension(true, false, 0, true));
        var authority = request.CreateSelfSigned(DateTimeOffset.Now.AddDays(-2), DateTimeOffset.Now.AddDays(2));
        File.WriteAllText(folder[name], authority.ExportCertificatePem());
        return authority;
    }

    private string Issue(string name, X509Certificate2 authority, bool server)
    {
        using var key = ECDsa.Create(ECCurve.NamedCurves.nistP256);
        var request = new CertificateRequest($"CN={name}", key, HashAlgorithmName.SHA256);
        Oid[] uses = [new("1.3.6.1.5.5.7.3.2"), new("1.3.6.1.5.5.7.3.1")];
        request.CertificateExtensions.Add(new X509EnhancedKeyUsageExtension(server ? [uses[0], uses[1]] : [uses[0]], false));
        using var issued = request.Create(
            authority,
            DateTimeOffset.Now.AddDays(-1),
            DateTimeOffset.Now.AddDays(1),
            [(byte)name.Length]
        );
        File.WriteAllText(folder[name], $"{issued.ExportCertificatePem()}\n{key.ExportPkcs8PrivateKeyPem()}");
        return folder[name];
    }
}
