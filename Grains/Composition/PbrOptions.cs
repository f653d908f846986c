namespace OrleansPbr;

/// <summary>The settings of one silo.</summary>
public sealed class PbrOptions
{
    /// <summary>The folder of a store on SQLite, which one silo serves alone. Set this or <see cref="Postgres"/>.</summary>
    public string? Store { get; set; }

    /// <summary>The connection string of a store on PostgreSQL, which many silos can share. Set this or <see cref="Store"/>.</summary>
    public string? Postgres { get; set; }

    /// <summary>The schema of a store on PostgreSQL. Each schema is a store of its own. The default is <c>pbr</c>.</summary>
    public string? Schema { get; set; }

    /// <summary>Whether the silo frees garbage without being asked. On by default.</summary>
    public bool AutoGc { get; set; } = true;

    /// <summary>The share of its time that collection may spend working beside clients, above 0 and up to 1. The default is 0.25.</summary>
    public double GcBudget { get; set; } = 0.25;

    /// <summary>
    /// How many megabytes of bunches the silo keeps in memory before it deactivates the least recently used.
    /// The default is a third of the memory that the process may use.
    /// </summary>
    public int? MemoryLimitMegabytes { get; set; }

    /// <summary>
    /// How many reads and commits of clients the silo has under way before it refuses more with a retryable error. The default is 4,096.
    /// </summary>
    public int MaxConcurrentCalls { get; set; } = 4096;
}
