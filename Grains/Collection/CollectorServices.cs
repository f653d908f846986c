using OrleansPbr.Bunches;
using OrleansPbr.Commits;
using OrleansPbr.Runtime;
using OrleansPbr.Snapshots;
using OrleansPbr.Storage;

namespace OrleansPbr.Collection;

/// <summary>
/// All that a silo's collectors may use. They can read marks and summaries, and propose cuts to the coordinator. They cannot touch
/// a bunch's state or write a record.
/// </summary>
internal sealed record CollectorServices(
    SiloRuntime Runtime,
    Horizon Horizon,
    Throttle Throttle,
    Coordinator Coordinator,
    IBunchDirectory Bunches,
    ICollectorDirectory Collectors,
    DamagedBunches Damage
)
{
    public RecentCollections Recent { get; } = new(Runtime);

    /// <summary>The silo's own bunches with a mark. Each listing also brings the gauge of waiting suspects up to date.</summary>
    public async Task<List<MarkedBunch>> ListMarkedAsync(Marks wanted)
    {
        var all = await Runtime.Journal.ListMarkedAsync(Horizon.Line.Timestamp);
        var own = all.Where(marked => Runtime.IsHomeOf(marked.Bunch)).ToList();
        Runtime.Instruments.SuspectBunches = own.Count(marked => marked.Marks.HasFlag(Marks.Suspect));
        return own.FindAll(marked => marked.Marks.HasFlag(wanted));
    }
}
