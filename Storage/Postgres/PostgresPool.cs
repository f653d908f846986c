using Microsoft.Extensions.Logging;
using Npgsql;
using OrleansPbr.Concurrency;

namespace OrleansPbr.Storage.Postgres;

/// <summary>Connections that are given up together, since one that has gone silent casts doubt on all.</summary>
internal sealed class PostgresPool : IAsyncDisposable
{
    private const int KeptForQuickStatements = 2;

    private readonly SemaphoreSlim slots;
    private readonly CancellationTokenSource retired = new();
    private readonly CancellationTokenSource cancelled = new();

    public PostgresPool(NpgsqlConnectionStringBuilder settings, string schema)
    {
        // Set here, since poolers refuse or drop startup parameters. The protocol needs a fresh view in each statement, and the
        // warning of a commit that no standby confirmed. Tables start empty, and a plan that scans them would outlive that.
        var session = $"""
            SET search_path = "{schema}"; SET default_transaction_isolation = 'read committed'; SET client_min_messages = warning;
            SET enable_seqscan = off; SET plan_cache_mode = force_generic_plan; SET jit = off
            """;
        var seconds = settings.Timeout;
        var builder = new NpgsqlDataSourceBuilder(settings.ConnectionString);
        builder.UsePhysicalConnectionInitializer(
            connection =>
            {
                using var command = new NpgsqlCommand(session, connection) { CommandTimeout = seconds };
                command.ExecuteNonQuery();
            },
            async connection =>
            {
                await using var command = new NpgsqlCommand(session, connection) { CommandTimeout = seconds };
                await command.ExecuteNonQueryAsync().ConfigureAwait(false);
            }
        );
        Source = builder.Build();
        slots = new SemaphoreSlim(settings.Pooling ? Math.Max(1, settings.MaxPoolSize - KeptForQuickStatements) : int.MaxValue);
    }

    public NpgsqlDataSource Source { get; }

    /// <summary>Tells callers to wait no longer.</summary>
    public CancellationToken Retired => retired.Token;

    /// <summary>Tells Npgsql to have the server cancel a statement.</summary>
    public CancellationToken Cancelled => cancelled.Token;

    /// <summary>Work that may take long queues here, so that a busy pool is not taken for a silent one.</summary>
    public async Task TakeSlotAsync()
    {
        if (!await slots.WaitAsync(Patience.Long.Limit, Retired).ConfigureAwait(false))
        {
            throw new NpgsqlException("all connections are busy. Raise Maximum Pool Size");
        }
    }

    public void ReleaseSlot() => slots.Release();

    /// <summary>Fails all that is in flight, at once.</summary>
    public async Task RetireAsync(ILogger log)
    {
        // Npgsql blocks while it sends a cancellation, for long if the server is out of reach.
        var cancelling = Task.Factory.StartNew(cancelled.Cancel, default, TaskCreationOptions.LongRunning, TaskScheduler.Default);
        cancelling.RunInBackground(log.AbandonedStatementFailed);
        await retired.CancelAsync().ConfigureAwait(false);
        await DisposeAsync().ConfigureAwait(false);
    }

    // The semaphore and the token sources hold no handles, and statements in flight still use them.
    public ValueTask DisposeAsync() => Source.DisposeAsync();
}
