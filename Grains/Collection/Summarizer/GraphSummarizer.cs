using OrleansPbr.Transactions;

namespace OrleansPbr.Collection.Summarizer;

/// <summary>The pairs that an Initiative found to be garbage, and where it went to find them.</summary>
internal sealed record Detection(Pair[] Cut, string[] Visited, int Messages, string? Trouble)
{
    public bool Travelled => Messages > 0;
}

/// <summary>
/// One silo's share of cycle detection: it starts Initiatives, and hosts those of any silo. An Initiative that never leaves its
/// silo is a group collection. Calls interleave at every await, but never run at the same time.
/// </summary>
internal sealed class GraphSummarizer(SiloContext silo)
{
    private const ConfigureAwaitOptions EndsEitherWay =
        ConfigureAwaitOptions.ContinueOnCapturedContext | ConfigureAwaitOptions.SuppressThrowing;

    private static readonly TimeSpan ProbeEvery = TimeSpan.FromSeconds(2);
    private static readonly TimeSpan StayLifetime = TimeSpan.FromSeconds(60);

    private readonly RootDistances distances = new();
    private readonly Dictionary<Guid, Stay> stays = [];
    private readonly Dictionary<Guid, TaskCompletionSource<Initiative>> started = [];

    private Shutdown Shutdown => silo.Pace.Shutdown;

    /// <summary>Decides the suspects of the bunches, and all that their garbage refers to.</summary>
    public async Task<Detection> DetectAsync(Snapshot snapshot, IEnumerable<long> bunches)
    {
        var homes = silo.Peers.Homes;
        var states = Array.ConvertAll(homes.Silos, other => silo.Horizon.IsSilent(other) ? SiloState.Silent : SiloState.None);
        var notes = bunches.ToLookup(homes.IndexOf, bunch => new Note(NoteKind.Suspect, new Pair(bunch, new ObjectId(bunch, 0))));
        var origin = Array.IndexOf(homes.Silos, silo.Peers.Self);
        if (origin < 0)
        {
            return new Detection([], [], 0, "The silo is stopping.");
        }

        var initiative = new Initiative(
            Guid.CreateVersion7(),
            snapshot,
            homes.Silos,
            origin,
            states,
            [.. states.Select((state, to) => state == SiloState.Silent ? [] : notes[to].ToArray())]
        );
        var conclusion = started[initiative.Id] = new();
        try
        {
            _ = LaunchAsync(initiative, conclusion);
            if (!await WatchAsync(initiative, conclusion.Task))
            {
                return new Detection([], [], 0, "A detection message was lost.");
            }

            var last = await conclusion.Task;
            string[] visited = [.. SilosOf(last, SiloState.Visited, SiloState.Visited)];
            var releases = visited.Select(other => silo.Peers.Collector(other).ReleaseAsync(last.Id));
            var cuts = await Task.WhenAll(releases).WaitAsync(Shutdown.Stopping);
            return new Detection([.. cuts.SelectMany(cut => cut)], visited, last.Hops, last.Trouble);
        }
        finally
        {
            started.Remove(initiative.Id);
        }
    }

    public async Task HostAsync(Initiative initiative)
    {
        var (here, next) = (Array.IndexOf(initiative.Silos, silo.Peers.Self), initiative.Origin);
        if (initiative.Order != Order.Conclude)
        {
            if (!stays.TryGetValue(initiative.Id, out var stay))
            {
                // If its marks here have expired it cannot go on, and its origin will notice.
                if (here < 0 || initiative.States[here].HasFlag(SiloState.Visited))
                {
                    return;
                }

                stays[initiative.Id] = stay = new Stay(silo, distances, initiative);
            }
            else if (initiative.Hops <= stay.Sighting.Hops)
            {
                return;
            }

            (initiative, next) = await stay.HostAsync(initiative);
            stay.HeardAt = silo.Time.GetTimestamp();
        }

        if (next == here)
        {
            started.GetValueOrDefault(initiative.Id)?.TrySetResult(initiative);
            return;
        }

        silo.Counters.CountMessage(initiative.Mail[next].Length);
        await silo.Peers.Collector(initiative.Silos[next]).DetectAsync(initiative with { Hops = initiative.Hops + 1 });
    }

    public Sighting Probe(Guid initiative)
    {
        if (!stays.TryGetValue(initiative, out var stay))
        {
            return default;
        }

        stay.HeardAt = silo.Time.GetTimestamp();
        return stay.Sighting;
    }

    public async Task<Pair[]> ReleaseAsync(Guid initiative) =>
        stays.Remove(initiative, out var stay) ? await stay.ConcludeAsync() : [];

    /// <summary>Drops the data of Initiatives whose origin has given up or gone.</summary>
    public void Expire()
    {
        foreach (var (id, stay) in stays)
        {
            if (!stay.Sighting.IsHere && silo.Time.GetElapsedTime(stay.HeardAt) > StayLifetime)
            {
                stays.Remove(id);
            }
        }
    }

    private static IEnumerable<string> SilosOf(Initiative initiative, SiloState mask, SiloState wanted) =>
        initiative.Silos.Where((_, index) => (initiative.States[index] & mask) == wanted);

    private async Task LaunchAsync(Initiative initiative, TaskCompletionSource<Initiative> conclusion)
    {
        try
        {
            await Shutdown.RunAsync(() => HostAsync(initiative));
        }
        catch (Exception error)
        {
            conclusion.TrySetException(error);
        }
    }

    // False once no silo has had the Initiative for a whole interval.
    private async Task<bool> WatchAsync(Initiative initiative, Task concluded)
    {
        for (var seenHops = -1; ;)
        {
            await concluded.WaitAsync(ProbeEvery, silo.Time, Shutdown.Stopping).ConfigureAwait(EndsEitherWay);
            Shutdown.ThrowIfStopping();
            if (concluded.IsCompleted)
            {
                return true;
            }

            var probes = SilosOf(initiative, SiloState.Silent, SiloState.None)
                .Select(other => silo.Peers.Collector(other).ProbeAsync(initiative.Id))
                .ToList();
            await Task.WhenAny(Task.WhenAll(probes), concluded).WaitAsync(Shutdown.Stopping);
            var sightings = probes
                .Where(probe => probe.IsCompletedSuccessfully)
                .Select(probe => probe.Result)
                .DefaultIfEmpty()
                .ToList();
            var hops = sightings.Max(sighting => sighting.Hops);
            if (hops <= seenHops && !sightings.Exists(sighting => sighting.IsHere))
            {
                return concluded.IsCompleted;
            }

            seenHops = Math.Max(seenHops, hops);
        }
    }
}
