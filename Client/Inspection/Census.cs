using OrleansPbr.Concurrency;
using OrleansPbr.Connection;
using OrleansPbr.Objects;

namespace OrleansPbr.Inspection;

/// <summary>Counts every bunch at one snapshot.</summary>
internal static class Census
{
    private const int Width = 8;

    public static async Task<StoreStatistics> TakeAsync(ClientContext client, CancellationToken cancellationToken)
    {
        using var open = await client.Snapshots.BeginAsync(cancellationToken);
        var survey = await client.Line.CallAsync(store => store.SurveyAsync(), cancellationToken);
        var counted = await Fan.OutAsync(survey.Bunches, Width, async bunch =>
        {
            open.Touch();
            try
            {
                var counts = await client.Line.CallAsync(
                    store => store.CountAsync(open.Snapshot, bunch.Bunch),
                    cancellationToken
                );
                return new Counted(bunch, counts, Damage: null);
            }
            catch (StoreDamagedException damage)
            {
                return new Counted(bunch, default, Damage.Describe(bunch.Bunch, damage));
            }
        });
        var filled = Array.FindAll(counted, bunch => bunch.Stored.Bunch != RootEntry.Bunch && bunch.Counts.Objects > 0);
        return new StoreStatistics
        {
            Objects = filled.Sum(bunch => bunch.Counts.Objects),
            References = filled.Sum(bunch => bunch.Counts.References),
            Bunches = filled.Length,
            Stubs = counted.Sum(bunch => bunch.Counts.Stubs),
            Scions = counted.Sum(bunch => bunch.Counts.Scions),
            Roots = counted.Where(bunch => bunch.Stored.Bunch == RootEntry.Bunch).Sum(bunch => bunch.Counts.References),
            StoredBytes = survey.Bunches.Sum(bunch => bunch.CheckpointBytes + bunch.JournalBytes),
            JournalBytes = survey.Bunches.Sum(bunch => bunch.JournalBytes),
            Silos =
            [
                .. survey.Silos.Select(
                    (silo, index) => new SiloStatistics(silo.Split('@')[0], filled.Count(bunch => bunch.Stored.Silo == index))
                ),
            ],
            Damage = [.. counted.Select(bunch => bunch.Damage).OfType<string>()],
        };
    }

    private sealed record Counted(SurveyedBunch Stored, BunchCounts Counts, string? Damage);
}
