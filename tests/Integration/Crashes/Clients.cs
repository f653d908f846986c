using OrleansPbr.Cli.Places;
using OrleansPbr.Tests.Fixtures;
using OrleansPbr.Tests.Soak;

namespace OrleansPbr.Tests.Crashes;

/// <summary>
/// The clients of a cluster, which are never restarted. Two tellers share one, and the third has its own. The auditor's is idle
/// between audits, so its cache sleeps through each fault.
/// </summary>
internal sealed class Clients(IObjectStore shared, IObjectStore single, IObjectStore auditor, Teller[] tellers) : IAsyncDisposable
{
    public Teller[] Tellers => tellers;

    public IObjectStore Auditor => auditor;

    public static async Task<Clients> StartAsync(string gateways, Random random, Action<string> log)
    {
        var shared = await Stores.ConnectAsync(gateways, tls: null, default);
        var single = await Stores.ConnectAsync(gateways, tls: null, default);
        var auditor = await Stores.ConnectAsync(gateways, tls: null, default);
        await new Bank(shared).OpenAsync();
        var tellers = Enumerable
            .Range(0, Bank.Tellers)
            .Select(number => new Teller(new Bank(number == 0 ? single : shared), number, random.Next(), log));
        return new Clients(shared, single, auditor, [.. tellers]);
    }

    /// <summary>The address of the silo that most tellers talk to.</summary>
    public async Task<string> FindGatewayAsync() =>
        (await ((ObjectStore)shared).Client.Line.CallAsync(grain => grain.GreetAsync(), default)).Silo;

    /// <summary>Waits for two commits of each teller, since the first may have been under way already.</summary>
    public Task AllCommitAsync()
    {
        var before = Array.ConvertAll(tellers, teller => teller.Commits);
        return Eventually.TrueAsync(async () =>
        {
            await Task.WhenAll(tellers.Select(teller => teller.ThrowIfFailedAsync()));
            return tellers.Zip(before).All(pair => pair.First.Commits >= pair.Second + 2);
        });
    }

    public Task<long[]> PauseAsync() => Task.WhenAll(tellers.Select(teller => teller.PauseAsync()));

    public void Resume() => Array.ForEach(tellers, teller => teller.Resume());

    public async Task AuditAsync()
    {
        var least = Array.ConvertAll(tellers, teller => teller.Count.Least);
        var counts = await new Bank(auditor).AuditAsync();
        for (var number = 0; number < tellers.Length; number++)
        {
            Assert.InRange(counts[number], least[number], tellers[number].Count.Most);
        }
    }

    public async ValueTask DisposeAsync()
    {
        Array.ForEach(tellers, teller => teller.Dispose());
        await Task.WhenAll(shared.DisposeAsync().AsTask(), single.DisposeAsync().AsTask(), auditor.DisposeAsync().AsTask());
    }
}
