using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Diagnostics.HealthChecks;
using OrleansPbr.Hosting;

namespace OrleansPbr;

/// <summary>Adds the store to an application's health checks.</summary>
public static class PbrHealthExtensions
{
    /// <summary>
    /// Adds the check "pbr", for a silo that serves a store. It is unhealthy while the silo does not serve or cannot reach its
    /// database, and degraded while collection or other background work is failing. Its description gives the cause.
    /// </summary>
    public static IHealthChecksBuilder AddPbr(this IHealthChecksBuilder checks)
    {
        ArgumentNullException.ThrowIfNull(checks);
        return checks.Add(new HealthCheckRegistration(StoreHealthCheck.Name, Find, failureStatus: null, tags: null));
    }

    private static IHealthCheck Find(IServiceProvider services) =>
        services.GetService<StoreHealthCheck>() ?? (IHealthCheck)new NoStore();

    private sealed class NoStore : IHealthCheck
    {
        public Task<HealthCheckResult> CheckHealthAsync(HealthCheckContext context, CancellationToken cancellationToken) =>
            Task.FromResult(HealthCheckResult.Unhealthy("This host serves no store. Call AddPbr on its silo builder too."));
    }
}
