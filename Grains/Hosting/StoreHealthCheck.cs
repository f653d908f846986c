using Microsoft.Extensions.Diagnostics.HealthChecks;
using OrleansPbr.Composition;
using OrleansPbr.Hosting.Cluster;

namespace OrleansPbr.Hosting;

/// <summary>The <paramref name="Summary"/> is fit for anybody. The <paramref name="Cause"/> may name a server.</summary>
internal readonly record struct StoreHealth(HealthStatus Status, string Summary, string? Cause = null);

/// <summary>Reports what the silo's periodic work last found. It makes no call of its own, so it never waits.</summary>
internal sealed class StoreHealthCheck(StoreStatus status, SiloContext silo) : IHealthCheck
{
    public const string Name = "pbr";

    public Task<HealthCheckResult> CheckHealthAsync(HealthCheckContext context, CancellationToken cancellationToken = default)
    {
        var health = Check();
        return Task.FromResult(new HealthCheckResult(health.Status, $"{health.Summary} {health.Cause}".TrimEnd()));
    }

    public StoreHealth Check()
    {
        if (status.WhyNotServing is { } why)
        {
            return new StoreHealth(HealthStatus.Unhealthy, why);
        }

        if (silo.Runtime.Shutdown.IsStopping)
        {
            return new StoreHealth(HealthStatus.Unhealthy, "The silo is stopping.");
        }

        var failing = status.Failures;
        if (failing.TryGetValue(Job.SharingTheHorizon, out var cause) || !silo.Horizon.IsShared)
        {
            return new StoreHealth(HealthStatus.Unhealthy, "The database does not answer.", cause);
        }

        var failures = failing.OrderBy(failure => failure.Key.Name, StringComparer.Ordinal).ToList();
        if (failures.Count == 0)
        {
            return new StoreHealth(HealthStatus.Healthy, "The silo serves its store.");
        }

        return new StoreHealth(
            HealthStatus.Degraded,
            string.Join(' ', failures.Select(failure => $"{failure.Key.Name} is failing.")),
            string.Join(' ', failures.Select(failure => failure.Value).Distinct())
        );
    }
}
