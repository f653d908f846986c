using Microsoft.Extensions.Diagnostics.HealthChecks;

namespace OrleansPbr.Hosting;

/// <summary>Reports what the silo's periodic work last found. It makes no call of its own, so it never waits.</summary>
internal sealed class StoreHealthCheck(StoreStatus status, SiloContext silo) : IHealthCheck
{
    public const string Name = "pbr";

    public Task<HealthCheckResult> CheckHealthAsync(HealthCheckContext context, CancellationToken cancellationToken = default) =>
        Task.FromResult(Check());

    public HealthCheckResult Check()
    {
        if (status.WhyNotServing is { } why)
        {
            return HealthCheckResult.Unhealthy(why);
        }

        if (silo.Pace.Shutdown.Stopping.IsCancellationRequested)
        {
            return HealthCheckResult.Unhealthy("The silo is stopping.");
        }

        if (status.Failures.TryGetValue(Job.SharingTheHorizon, out var cause) || !silo.Horizon.IsShared)
        {
            return HealthCheckResult.Unhealthy($"The database does not answer. {cause}".TrimEnd());
        }

        string[] failures = [.. status.Failures.Select(failure => $"{failure.Key.Name} is failing: {failure.Value}")];
        if (failures.Length > 0)
        {
            return HealthCheckResult.Degraded(string.Join(' ', failures.Order(StringComparer.Ordinal)));
        }

        return HealthCheckResult.Healthy();
    }
}
