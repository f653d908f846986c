using System.Collections.Concurrent;
using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Options;
using OrleansPbr.Bunches;
using OrleansPbr.Composition;

namespace OrleansPbr.Hosting.Activations;

/// <summary>The bunches in a silo's memory. Past the memory limit, the least recently used are deactivated.</summary>
internal sealed class Residency(IOptions<PbrOptions> options, Lazy<SiloContext> silo, ILogger<Residency> log)
{
    // Orleans takes a grain that gets no messages for idle.
    private const int MessageEveryMilliseconds = 20_000;

    private readonly ConcurrentDictionary<long, Resident> byNumber = [];
    private readonly long limitBytes = LimitOf(options.Value);
    private readonly Evictions evictions = new(LimitOf(options.Value), log);
    private readonly LinkedList<Resident> byLastUse = [];
    private long bytes;
    private volatile bool isLeaving;
    private bool isClosed;

    /// <summary>From now on the silo sends no message to its own bunches, since Orleans will soon activate none here.</summary>
    public bool IsLeaving => isLeaving;

    public long Bytes => Volatile.Read(ref bytes);

    public Resident[] Residents
    {
        get
        {
            lock (byLastUse)
            {
                return [.. byLastUse];
            }
        }
    }

    public IBunchTransactions? FindNearby(long number)
    {
        if (!byNumber.TryGetValue(number, out var resident))
        {
            return null;
        }

        var isMessageDue = Environment.TickCount64 - resident.MessagedAt >= MessageEveryMilliseconds;
        return isMessageDue ? null : resident.Nearby;
    }

    /// <summary>Called on the turn of a bunch's new activation.</summary>
    public Resident Admit(long number, IGrainContext activation) => Admit(number, new Turns(TaskScheduler.Current), activation);

    public void BeginLeaving() => isLeaving = true;

    /// <summary>A bunch of a silo that is leaving: the one in memory, or else a new one without an activation.</summary>
    public IBunch Hold(long number)
    {
        lock (byLastUse)
        {
            if (isClosed)
            {
                throw new StoreUnavailableException("The silo has stopped.");
            }

            var resident = byNumber.GetValueOrDefault(number) ?? Admit(number, Turns.Create(), activation: null);
            return resident.Nearby;
        }
    }

    public Task CloseAsync()
    {
        lock (byLastUse)
        {
            isClosed = true;
        }

        return Task.WhenAll(Residents.Select(resident => resident.CloseAsync()));
    }

    /// <summary>Called on the bunch's turn, after each call.</summary>
    public void Update(Resident resident, bool wasUsed)
    {
        var size = resident.Bunch.MemoryBytes;
        resident.AwaitsScions = resident.Bunch.AwaitsScions;
        resident.MayNeedUpkeep = resident.Bunch.MayNeedUpkeep;
        List<Resident> evicted;
        lock (byLastUse)
        {
            if (resident.Place is not { } place)
            {
                return;
            }

            bytes += size - resident.Bytes;
            resident.Bytes = size;
            if (wasUsed)
            {
                byLastUse.Remove(place);
                byLastUse.AddLast(place);
            }

            if (bytes <= limitBytes)
            {
                return;
            }

            evicted = RemoveLeastRecentlyUsed();
        }

        if (evicted.Count > 0)
        {
            evictions.Evict(evicted);
        }
    }

    public void Remove(Resident resident)
    {
        byNumber.TryRemove(KeyValuePair.Create(resident.Number, resident));
        lock (byLastUse)
        {
            if (resident.Place is { } place)
            {
                byLastUse.Remove(place);
                bytes -= resident.Bytes;
                resident.Place = null;
            }
        }
    }

    private static long LimitOf(PbrOptions options) =>
        options.MemoryLimitMegabytes is { } megabytes ? (long)megabytes << 20 : GC.GetGCMemoryInfo().TotalAvailableMemoryBytes / 3;

    // The newest stays, even if it alone is over the limit.
    private List<Resident> RemoveLeastRecentlyUsed()
    {
        var removed = new List<Resident>();
        var oldest = byLastUse.First!;
        while (bytes > limitBytes && oldest.Next is { } next)
        {
            if (oldest.Value is { Calls: 0, AwaitsScions: false } idle)
            {
                Remove(idle);
                removed.Add(idle);
            }

            oldest = next;
        }

        return removed;
    }

    private Resident Admit(long number, Turns turns, IGrainContext? activation)
    {
        var resident = new Resident(number, silo.Value, this, turns, activation, log);
        lock (byLastUse)
        {
            byNumber[number] = resident;
            resident.Place = byLastUse.AddLast(resident);
        }

        return resident;
    }
}
