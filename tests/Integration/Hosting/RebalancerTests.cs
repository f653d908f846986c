using Orleans.Configuration;
using OrleansPbr.Composition;
using OrleansPbr.Hosting.Activations;
using OrleansPbr.Tests.Fixtures;

namespace OrleansPbr.Tests.Hosting;

public sealed class RebalancerTests
{
    [Fact]
    public async Task The_rebalancer_moves_the_applications_grains_and_reloads_no_bunch()
    {
        await using var application = new Application();
        var silos = await application.StartClusterAsync(await TestPostgres.CreateDatabaseAsync(), 2, silo =>
        {
#pragma warning disable ORLEANSEXP002
            silo.AddActivationRebalancer();
#pragma warning restore ORLEANSEXP002
            silo.Configure<DeploymentLoadPublisherOptions>(load => load.DeploymentLoadPublisherRefreshTime = Milliseconds(200));
            silo.Configure<ActivationRebalancerOptions>(rebalancer =>
            {
                rebalancer.RebalancerDueTime = rebalancer.SessionCyclePeriod = Milliseconds(400);
                rebalancer.CycleNumberWeight = 1;
                rebalancer.MaxStagnantCycles = int.MaxValue;
                rebalancer.AllowedEntropyDeviation = double.Epsilon;
            });
        });

        // The crowded silo has far more bunches than other grains, so any choice among all its activations would hit some.
        var crowded = silos[0];
        var place = Array.IndexOf(crowded.Homes.Silos, crowded.Get<SiloContext>().Peers.Self) + 1;
        var bunches = Enumerable.Range(0, 100).Select(i => $"root@{place} -> n{i}@{place}");
        await crowded.NewGraph().AddAsync(string.Join("; ", bunches));
        var loaded = crowded.Get<Residency>().Residents;
        var grains = Enumerable.Range(0, 20).Select(i => crowded.Grains.GetGrain<ISavingGrain>($"grain{i}")).ToList();

        await Eventually.TrueAsync(async () =>
        {
            var places = await Task.WhenAll(grains.Select(grain => grain.RememberAsync(null)));
            return places.Count(silo => silo.Equals(silos[1].Get<ILocalSiloDetails>().SiloAddress)) >= 10;
        });

        Assert.InRange(loaded.Length, 101, 102);
        Assert.Empty(loaded.Except(crowded.Get<Residency>().Residents));
    }

    private static TimeSpan Milliseconds(int count) => TimeSpan.FromMilliseconds(count);
}
