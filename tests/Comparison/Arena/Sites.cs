namespace OrleansPbr.Comparison.Arena;

/// <summary>
/// Sites of one kind, and a mutator that goes from one to another by messages, as remote calls do. Those are delayed by faults,
/// but arrive exactly once: only a collector's own messages are lost or repeated.
/// </summary>
internal class Sites : IContender
{
    private static readonly TimeSpan RetransmitAfter = TimeSpan.FromMilliseconds(250);

    private int here;

    /// <param name="trial">What they take part in.</param>
    /// <param name="make">Makes one site.</param>
    /// <param name="spare">Further machines, which hold no objects and never fail.</param>
    public Sites(Trial trial, Func<Site> make, int spare = 0)
    {
        Trial = trial;
        All = [.. Enumerable.Range(0, Addresses.SiteCount + spare).Select(_ => make())];
        foreach (var (index, site) in All.Index())
        {
            site.Join(trial, All, index);
            site.Heap[index] = [];
        }
    }

    public Site[] All { get; }

    protected Trial Trial { get; }

    public async Task BuildAsync(Step[] steps)
    {
        foreach (var step in steps)
        {
            await PerformAsync(step);
        }

        Array.ForEach(All, site => site.Start(() => TickForEverAsync(site, Trial.Timeline.UpTo(Site.Period.TotalMilliseconds))));
    }

    public void Stop(int site, TimeSpan time, bool crashes) => All[site].Stop(time, crashes);

    public virtual async Task PerformAsync(Step step)
    {
        foreach (var id in step.Way)
        {
            await AtAsync(id, site => site.Handle(id));
        }

        if (Addresses.SiteOf(step.Source) == Addresses.SiteOf(step.Holder))
        {
            await AtAsync(step.Source, site => _ = Take(site, step) && step.Act != Act.Drop && Store(site, step));
            return;
        }

        var (rider, isSent) = ((object?)null, false);
        await AtAsync(step.Source, null, async site =>
        {
            rider = HasSource(site, step) ? await site.ExportAsync(step.Target, Addresses.SiteOf(step.Holder)) : null;
            site.InTransit.Add(step.Target);
            isSent = Take(site, step);
        });
        await AtAsync(step.Holder, rider, site =>
        {
            _ = isSent && Store(site, step);
            return isSent ? site.ImportAsync(step.Target, Addresses.SiteOf(step.Source), rider) : Task.CompletedTask;
        });
        await AtAsync(step.Source, site =>
        {
            site.InTransit.Remove(step.Target);
            site.Release();
        });
    }

    protected Task AtAsync(int id, Action<Site> work) => AtAsync(id, null, site =>
        {
            work(site);
            return Task.CompletedTask;
        });

    protected async Task AtAsync(int id, object? rider, Func<Site, Task> work)
    {
        var site = All[Addresses.SiteOf(id)];
        while (here != site.Index)
        {
            Trial.Traffic.Count((id, rider));
            var isLost = Trial.Timeline.Chance(Trial.Network.Faults.Loss);
            await Trial.Director.SleepAsync(isLost ? RetransmitAfter : Trial.Network.Latency());
            here = isLost ? here : site.Index;
        }

        await site.Machine.StartAsync(async () =>
        {
            while (!site.MayRun.IsCompleted)
            {
                await site.MayRun;
            }

            await work(site);
        });
    }

    private static async Task TickForEverAsync(Site site, TimeSpan first)
    {
        site.IsCollecting = true;
        for (var rest = first; ; rest = Site.Period)
        {
            await site.Machine.SleepAsync(rest);
            await site.TickAsync();
        }
    }

    // Only a collector that freed a live object makes this false. The step is then passed over.
    private static bool HasSource(Site site, Step step) =>
        step.Act == Act.Create
        || (site.Heap.TryGetValue(step.Source, out var held) && (held.Contains(step.Target) || step.Source == step.Target));

    private static bool Store(Site site, Step step)
    {
        site.Heap.GetValueOrDefault(step.Holder)?.Add(step.Target);
        site.Handle(step.Target);
        return true;
    }

    private bool Take(Site site, Step step)
    {
        Trial.Oracle.Apply(step);
        if (!HasSource(site, step))
        {
            return false;
        }

        if (step.Act == Act.Create)
        {
            site.Heap[step.Target] = [];
        }

        site.Handle(step.Target);
        if (step.Act is Act.Move or Act.Drop)
        {
            site.Heap[step.Source].Remove(step.Target);
            site.Release();
        }

        return true;
    }
}
