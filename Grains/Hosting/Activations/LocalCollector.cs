using OrleansPbr.Collection;
using OrleansPbr.Commits;
using OrleansPbr.Composition;
using OrleansPbr.Summarizer;

namespace OrleansPbr.Hosting.Activations;

/// <summary>
/// The collector of this silo. It lives as long as the silo and is called without a message, so no pass depends on an activation.
/// Other silos reach it through its <see cref="CollectorGrain"/>.
/// </summary>
internal sealed class LocalCollector(SiloContext silo, Residency residency) : ICollector
{
    private readonly Collector collector = new(silo.Collection, () => residency.Residents.Select(resident => resident.Number));
    private readonly Turns turns = Turns.Create();

    /// <inheritdoc cref="Collector.LastingTrouble"/>
    public string? LastingTrouble => collector.LastingTrouble;

    public Task<PassOutcome> PassAsync(bool asked) => turns.RunAsync(() => collector.PassAsync(asked));

    public Task<PassOutcome> PassForAsync(Guid collection, string[] silos) =>
        turns.RunAsync(() => collector.PassForAsync(collection, silos));

    public Task ShareHorizonAsync() => turns.RunAsync(collector.ShareHorizonAsync);

    public Task CompactAsync(bool asked) => turns.RunAsync(() => collector.CompactAsync(asked));

    public Task<CollectionReport> RecallAsync() => turns.RunAsync(collector.RecallAsync);

    public Task DetectAsync(Initiative initiative) => turns.RunAsync(() => collector.DetectAsync(initiative));

    public Task<Whereabouts> ProbeAsync(Guid initiative) => turns.RunAsync(() => collector.ProbeAsync(initiative));

    public Task<Pair[]> ReleaseAsync(Guid initiative) => turns.RunAsync(() => collector.ReleaseAsync(initiative));
}
