using OrleansPbr.Cli.Terminal;
using OrleansPbr.Salvage;

namespace OrleansPbr.Cli.Backup;

/// <summary>How a salvage and a discard tell what was lost and found.</summary>
internal static class LossLines
{
    public static IEnumerable<string> Of(IEnumerable<BrokenReference> references) =>
        references.Select(broken =>
            broken.Root is { } root
                ? $"Root '{root}' refers to {broken.Target}, which is lost."
                : $"Object {broken.Holder} refers to {broken.Target}, which is lost."
        );

    public static IEnumerable<string> Of(IEnumerable<FoundRoot> roots) =>
        roots.Select(root =>
            root.Objects is [var only]
                ? $"The new root '{root.Name}' keeps {only}."
                : $"The new root '{root.Name}' keeps {Screen.Count(root.Objects.Length, "object")} that no other root reaches."
        );

    public static IEnumerable<string> Of(SalvageReport report) =>
        [
            .. report.Damage,
            .. report.DoubtfulRoots.Select(root => $"Root '{root}' is saved as it was before the damaged record."),
            .. report
                .Doubtful.CountBy(id => id.Bunch)
                .Select(bunch =>
                    $"Bunch {bunch.Key:x} has {Screen.Count(bunch.Value, "object")} from before the damaged record, "
                    + "which may be out of date. --json lists them."
                ),
            .. Of(report.Broken),
            .. Of(report.Found),
        ];
}
