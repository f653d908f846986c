using OrleansPbr.Bunches;
using OrleansPbr.Commits;
using OrleansPbr.Concurrency;
using OrleansPbr.Runtime;
using OrleansPbr.Snapshots;
using OrleansPbr.Transactions;

namespace OrleansPbr.Summarizer;

/// <summary>The pairs that an Initiative found to be garbage, and where it went to find them.</summary>
internal sealed record Detection(Pair[] Cut, string[] Visited, int Messages, string? Trouble)
{
    public bool Travelled => Messages > 0;

    public static Detection Failed(string trouble) => new([], [], Messages: 0, trouble);
}

/// <summary>
/// One silo's share of cycle detection (Graph Summarizer, Algorithm 3 in section 2.2): it starts Initiatives, and hosts those of
/// any silo. An Initiative that never leaves its silo finds what Larchant's group collection does (section 4.3).
/// Calls interleave at every await, but never run at the same time.
/// </summary>
internal sealed class GraphSummarizer(
    SiloRuntime runtime,
    Horizon horizon,
    Throttle throttle,
    IBunchDirectory bunches,
    ISummarizerPeers peers
)
{
    private static readonly TimeSpan ProbeEvery = TimeSpan.FromSeconds(2);
    private static readonly TimeSpan DataLifetime = TimeSpan.FromSeconds(60);

    private readonly RootDistances distances = new();
    private readonly Dictionary<Guid, InitiativeData> hosted = [];
    private readonly Dictionary<Guid, TaskCompletionSource<Initiative>> started = [];

    private Shutdown Shutdown => runtime.Shutdown;

    /// <summary>Decides the suspects of the bunches, and all that their garbage refers to.</summary>
    public async Task<Detection> DetectAsync(Snapshot snapshot, IEnumerable<long> suspectBunches)
    {
        var homes = runtime.Homes;
        if (!homes.Silos.Contains(runtime.Self))
        {
            return Detection.Failed("The silo is stopping.");
        }

        var initiative = Start(snapshot, homes, suspectBunches);
        var conclusion = new TaskCompletionSource<Initiative>();
        started[initiative.Id] = conclusion;
        try
        {
            Shutdown.RunAsync(() => HostAsync(initiative)).RunInBackground(error => conclusion.TrySetException(error));
            if (!await WatchAsync(initiative, conclusion.Task))
            {
                return Detection.Failed("A detection message was lost.");
            }

            return await GatherCutAsync(await conclusion.Task);
        }
        finally
        {
            started.Remove(initiative.Id);
        }
    }

    /// <summary>Works on an Initiative that has arrived, and sends it on. Nobody waits for it: the OneWay strategy (section 2.2).</summary>
    public async Task HostAsync(Initiative initiative)
    {
        var here = Array.IndexOf(initiative.Silos, runtime.Self);
        var next = initiative.Origin;
        if (initiative.Order != Order.Conclude)
        {
            if (Admit(initiative, here) is not { } data)
            {
                return;
            }

            var hop = await data.HostAsync(initiative);
            data.HeardAt = runtime.Time.GetTimestamp();
            initiative = hop.Initiative;
            next = hop.Silo;
        }

        if (next == here)
        {
            started.GetValueOrDefault(initiative.Id)?.TrySetResult(initiative);
            return;
        }

        runtime.Instruments.Counters.CountMessage(initiative.Mail[next].Length);
        await peers.SendAsync(initiative.Silos[next], initiative with { Hops = initiative.Hops + 1 });
    }

    /// <summary>Keeps an Initiative's data from expiring, and tells when this silo last had it.</summary>
    public Whereabouts Probe(Guid initiative)
    {
        if (!hosted.TryGetValue(initiative, out var data))
        {
            return default;
        }

        data.HeardAt = runtime.Time.GetTimestamp();
        return data.Whereabouts;
    }

    /// <summary>Acquits the suspects that were found rooted, drops the Initiative's data, and gives this silo's part of the cut.</summary>
    public async Task<Pair[]> ReleaseAsync(Guid initiative)
    {
        if (!hosted.Remove(initiative, out var data))
        {
            return [];
        }

        return await data.ConcludeAsync();
    }

    /// <summary>Drops the data of Initiatives whose origin has given up or gone.</summary>
    public void Expire()
    {
        foreach (var (id, data) in hosted)
        {
            if (!data.Whereabouts.IsHere && runtime.Time.GetElapsedTime(data.HeardAt) > DataLifetime)
            {
                hosted.Remove(id);
                runtime.Log.InitiativeExpired();
            }
        }
    }

    private Initiative Start(Snapshot snapshot, Homes homes, IEnumerable<long> suspectBunches)
    {
        var states = Array.ConvertAll(homes.Silos, silo => horizon.IsSilent(silo) ? SiloState.Silent : SiloState.None);
        var notes = suspectBunches.ToLookup(homes.IndexOf, SuspectNote);
        Note[][] mail = [.. states.Select((state, silo) => state == SiloState.Silent ? [] : notes[silo].ToArray())];
        return new Initiative(Guid.CreateVersion7(), snapshot, homes.Silos, Array.IndexOf(homes.Silos, runtime.Self), states, mail);

        static Note SuspectNote(long bunch) => new(NoteKind.Suspect, new Pair(bunch, new ObjectId(bunch, 0)));
    }

    // Null for a message that is to be dropped.
    private InitiativeData? Admit(Initiative initiative, int here)
    {
        if (hosted.TryGetValue(initiative.Id, out var data))
        {
            var isRepeated = initiative.Hops <= data.Whereabouts.Hops;
            return isRepeated ? null : data;
        }

        // If its data here has expired it cannot go on, and its origin will notice.
        if (here < 0 || initiative.States[here].HasFlag(SiloState.Visited))
        {
            return null;
        }

        data = new InitiativeData(runtime, throttle, bunches, distances, initiative);
        hosted[initiative.Id] = data;
        return data;
    }

    private async Task<Detection> GatherCutAsync(Initiative concluded)
    {
        string[] visited = [.. concluded.Silos.Where((_, silo) => concluded.States[silo].HasFlag(SiloState.Visited))];
        var releases = visited.Select(silo => peers.ReleaseAsync(silo, concluded.Id));
        var cuts = await Task.WhenAll(releases).WaitOrAbandonAsync(runtime.Log.CallFailedAfterStop, Shutdown.Stopping);
        return new Detection([.. cuts.SelectMany(cut => cut)], visited, concluded.Hops, concluded.Trouble);
    }

    // False once no silo has had the Initiative for a whole interval.
    private async Task<bool> WatchAsync(Initiative initiative, Task concluded)
    {
        var seenHops = -1;
        while (true)
        {
            await concluded.WhenEndedOrAfter(ProbeEvery, runtime.Time, Shutdown.Stopping);
            Shutdown.ThrowIfStopping();
            if (concluded.IsCompleted)
            {
                return true;
            }

            var answering = initiative.Silos.Where((_, silo) => !initiative.States[silo].HasFlag(SiloState.Silent));
            var probes = Task.WhenAll(answering.Select(silo => TryProbeAsync(silo, initiative.Id)));
            await Task.WhenAny(probes, concluded).WaitAsync(Shutdown.Stopping);
            if (concluded.IsCompleted)
            {
                return true;
            }

            var answers = await probes;
            var hops = answers.Max(answer => answer.Hops);
            if (hops <= seenHops && !Array.Exists(answers, answer => answer.IsHere))
            {
                return false;
            }

            seenHops = Math.Max(seenHops, hops);
        }
    }

    private async Task<Whereabouts> TryProbeAsync(string silo, Guid initiative)
    {
        try
        {
            return await peers.ProbeAsync(silo, initiative);
        }
        catch (Exception error)
        {
            runtime.Log.ProbeFailed(error, silo);
            return default;
        }
    }
}
