using Microsoft.Extensions.Logging;

namespace OrleansPbr;

/// <summary>The settings of an embedded store.</summary>
public sealed class EmbeddedStoreOptions
{
    /// <inheritdoc cref="PbrOptions.AutoGc"/>
    public bool AutoGc { get; set; } = true;

    /// <inheritdoc cref="PbrOptions.GcBudget"/>
    public double GcBudget { get; set; } = new PbrOptions().GcBudget;

    /// <inheritdoc cref="PbrOptions.MemoryLimitMegabytes"/>
    public int? MemoryLimitMegabytes { get; set; }

    /// <summary>Changes the settings of the client.</summary>
    public Action<PbrClientOptions>? ConfigureClient { get; set; }

    /// <summary>Where the store logs. By default, only the client's warnings are written, to standard error.</summary>
    public ILoggerFactory? LoggerFactory { get; set; }
}
