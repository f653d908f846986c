using OrleansPbr.Comparison.Arena;

namespace OrleansPbr.Comparison.Hybrids;

/// <summary>Larchant's mutator shares memory: it runs where the object is that it writes, and reads the others from replicas.</summary>
internal sealed class LarchantSites(Trial trial, bool unionRule = true, bool causalOrder = true)
    : Sites(trial, () => new Larchant(unionRule, causalOrder))
{
    public override async Task PerformAsync(Step step)
    {
        if (step.Act != Act.Drop)
        {
            await AtAsync(step.Holder, null, site => AssignAsync((Larchant)site, step));
        }

        if (step.Act is Act.Move or Act.Drop)
        {
            await AtAsync(step.Source, null, async site =>
            {
                await ReadAsync((Larchant)site, step.Act == Act.Drop ? step.Way : []);
                await ((Larchant)site).AcquireWriteAsync(step.Source);
                site.Heap.GetValueOrDefault(step.Source)?.Remove(step.Target);
                Trial.Oracle.Apply(step with { Act = Act.Drop });
            });
        }
    }

    private static async Task ReadAsync(Larchant site, int[] way)
    {
        foreach (var id in way)
        {
            await site.AcquireReadAsync(id);
        }
    }

    private async Task AssignAsync(Larchant site, Step step)
    {
        await ReadAsync(site, step.Way);
        await site.AcquireWriteAsync(step.Holder);
        await site.AcquireReadAsync(step.Source, isNew: step.Act == Act.Create);
        _ = step.Act == Act.Create && Addresses.SiteOf(step.Target) == site.Index && site.Heap.TryAdd(step.Target, []);
        site.Heap.GetValueOrDefault(step.Holder)?.Add(step.Target);
        Trial.Oracle.Apply(step.Act == Act.Move ? step with { Act = Act.Copy } : step);
    }
}
