using Microsoft.Extensions.Diagnostics.HealthChecks;
using OpenTelemetry;
using OpenTelemetry.Resources;
using OrleansPbr.Hosting;
using OrleansPbr.Runtime;

namespace OrleansPbr.Silo;

/// <summary>The health endpoints, and the export of metrics and traces.</summary>
internal static class Monitoring
{
    public static void AddMonitoring(this WebApplicationBuilder builder)
    {
        // The exporter has a default address, and nothing is to be sent there unasked.
        bool IsAskedFor(string signal) =>
            !string.IsNullOrEmpty(
                builder.Configuration[$"OTEL_EXPORTER_OTLP_{signal}_ENDPOINT"]
                    ?? builder.Configuration["OTEL_EXPORTER_OTLP_ENDPOINT"]
            );
        OpenTelemetryBuilder Telemetry() =>
            builder
                .Services.AddOpenTelemetry()
                .ConfigureResource(resource => resource.AddService("pbr-silo").AddEnvironmentVariableDetector());
        if (IsAskedFor("METRICS"))
        {
            Telemetry()
                .WithMetrics(metrics =>
                    OpenTelemetry.Metrics.OtlpMetricExporterExtensions.AddOtlpExporter(
                        metrics.AddMeter(Instruments.Name, "Microsoft.Orleans", "System.Runtime")
                    )
                );
        }

        if (IsAskedFor("TRACES"))
        {
            Telemetry()
                .WithTracing(traces =>
                    OpenTelemetry.Trace.OtlpTraceExporterHelperExtensions.AddOtlpExporter(traces.AddSource(Instruments.Name))
                );
        }
    }

    public static void MapMonitoring(this WebApplication app)
    {
        app.MapGet("/healthz", () => "alive\n");
        app.MapGet("/readyz", Readiness);
    }

    // A silo whose collection fails still serves, and a load balancer should go on using it.
    private static IResult Readiness(StoreHealthCheck store, ISiloStatusOracle membership)
    {
        if (membership.CurrentStatus != SiloStatus.Active)
        {
            return NotReady($"The silo is {membership.CurrentStatus}.");
        }

        var health = store.Check();
        return health.Status switch
        {
            HealthStatus.Healthy => Results.Text("ready\n"),
            HealthStatus.Degraded => Results.Text($"ready\n{health.Summary}\n"),
            _ => NotReady(health.Summary),
        };

        static IResult NotReady(string why) => Results.Text($"{why}\n", statusCode: StatusCodes.Status503ServiceUnavailable);
    }
}
