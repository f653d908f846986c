using System.Collections.Concurrent;
using Microsoft.Extensions.Options;
using OrleansPbr.Bunches;

namespace OrleansPbr.Hosting;

/// <summary>A bunch in memory, and what other threads may know of it. Only its grain's turn touches the bunch itself.</summary>
internal sealed class Resident(long number, Bunch bunch, IGrainContext context, NearbyBunch nearby)
{
    public long Number => number;

    public Bunch Bunch => bunch;

    public NearbyBunch Nearby => nearby;

    /// <summary>When a call last came as a message, by <see cref="Environment.TickCount64"/>.</summary>
    public long MessagedAt { get; set; }

    public int Calls { get; set; }

    public long Bytes { get; set; }

    public bool AwaitsScions { get; set; }

    public bool MayNeedTending { get; set; }

    public LinkedListNode<Resident>? Place { get; set; }

    public void Deactivate(string why) =>
        context.Deactivate(new DeactivationReason(DeactivationReasonCode.ApplicationRequested, why));
}

/// <summary>Keeps the bunches of a silo within its memory limit, by deactivating the least recently used.</summary>
internal sealed class Residency(IOptions<PbrOptions> options)
{
    // Orleans takes a grain that gets no messages for idle.
    private const int MessageEveryMilliseconds = 20_000;

    private readonly ConcurrentDictionary<long, Resident> byNumber = [];
    private readonly long limitBytes =
        (long?)options.Value.MemoryLimitMegabytes << 20 ?? GC.GetGCMemoryInfo().TotalAvailableMemoryBytes / 3;
    private readonly LinkedList<Resident> byLastUse = [];
    private long bytes;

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

    public IBunchTransactions? FindNearby(long number) =>
        byNumber.TryGetValue(number, out var resident) && Environment.TickCount64 - resident.MessagedAt < MessageEveryMilliseconds
            ? resident.Nearby
            : null;

    public Resident Admit(Resident resident)
    {
        byNumber[resident.Number] = resident;
        lock (byLastUse)
        {
            resident.Place = byLastUse.AddLast(resident);
        }

        return resident;
    }

    /// <summary>Called on the bunch's turn, after each call.</summary>
    public void Update(Resident resident, bool wasUsed)
    {
        var size = resident.Bunch.MemoryBytes;
        (resident.AwaitsScions, resident.MayNeedTending) = (resident.Bunch.AwaitsScions, resident.Bunch.MayNeedTending);
        List<Resident>? evicted = null;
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

            // The newest stays, even if it alone is over the limit.
            for (var oldest = byLastUse.First!; bytes > limitBytes && oldest.Next is { } next; oldest = next)
            {
                if (oldest.Value is { Calls: 0, AwaitsScions: false } idle)
                {
                    Remove(idle);
                    (evicted ??= []).Add(idle);
                }
            }
        }

        evicted?.ForEach(idle => idle.Deactivate("The silo is at its memory limit."));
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
}
