using Microsoft.Extensions.Logging;
using OrleansPbr.Runtime;

namespace OrleansPbr.Hosting.Activations;

/// <summary>Deactivates bunches at the memory limit, and tells the operator at most once a minute.</summary>
internal sealed partial class Evictions(long limitBytes, ILogger log)
{
    private readonly Interval interval = new(TimeProvider.System, TimeSpan.FromMinutes(1));
    private long total;

    public void Evict(List<Resident> residents)
    {
        foreach (var resident in residents)
        {
            LogEviction(log, resident.Number, resident.Bytes);
            resident.Deactivate("The silo is at its memory limit.");
        }

        var evicted = Interlocked.Add(ref total, residents.Count);
        if (interval.TryBegin())
        {
            LogAtLimit(log, limitBytes >> 20, evicted);
        }
    }

    [LoggerMessage(Level = LogLevel.Debug, Message = "Bunch {Bunch:x} was evicted from memory, where it took {Bytes} bytes.")]
    private static partial void LogEviction(ILogger log, long bunch, long bytes);

    [LoggerMessage(
        Level = LogLevel.Information,
        Message = "The silo is at its memory limit of {Megabytes} MB, and has evicted {Evicted} bunches since it started. "
            + "Each is read from the database again when it is next used. MemoryLimitMegabytes sets the limit."
    )]
    private static partial void LogAtLimit(ILogger log, long megabytes, long evicted);
}
