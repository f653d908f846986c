using OrleansPbr.Commits;
using OrleansPbr.Concurrency;
using OrleansPbr.Inspection;
using OrleansPbr.Runtime;
using OrleansPbr.Storage;
using OrleansPbr.Summarizer;

namespace OrleansPbr.Collection;

/// <summary>
/// One silo's collector. It makes one pass at a time over the silo's suspect bunches, in <see cref="CollectionRound"/>s. It only
/// proposes cuts, so a mistake here costs time and never data. Calls interleave at every await, but never run at the same time.
/// </summary>
/// <param name="services">What it may use of its silo.</param>
/// <param name="residents">The bunches in memory.</param>
internal sealed class Collector(CollectorServices services, Func<IEnumerable<long>> residents) : ICollector
{
    private const int BunchesPerRound = 4096;
    private const int MostTallies = 256;

    private readonly GraphSummarizer summarizer = new(
        services.Runtime,
        services.Horizon,
        services.Throttle,
        services.Bunches,
        services.Collectors
    );
    private readonly Compactor compactor = new(services, residents);
    private readonly Predictor predictor = new(services.Runtime.Time);
    private readonly TroubleWatch trouble = new(services.Runtime);

    // What this silo has freed for each of the latest full collections.
    private readonly OrderedDictionary<Guid, Freed> tallies = [];

    // Its failure goes to the call that started it.
    private Task passing = Task.CompletedTask;

    /// <inheritdoc cref="TroubleWatch.LastingTrouble"/>
    public string? LastingTrouble => trouble.LastingTrouble;

    private SiloRuntime Runtime => services.Runtime;

    public Task<PassOutcome> PassAsync(bool asked) => OneAtATimeAsync(() => RunPassAsync(asked));

    public Task<PassOutcome> PassForAsync(Guid collection, string[] silos) =>
        OneAtATimeAsync(() => RunPassForAsync(collection, silos));

    public Task ShareHorizonAsync()
    {
        summarizer.Expire();
        return services.Horizon.ShareAsync();
    }

    public Task CompactAsync(bool asked) => Runtime.Shutdown.RunAsync(() => compactor.RunAsync(asked));

    public Task<CollectionReport> RecallAsync() => Task.FromResult(services.Recent.Report());

    public Task DetectAsync(Initiative initiative) => Runtime.Shutdown.RunAsync(() => summarizer.HostAsync(initiative));

    public Task<Whereabouts> ProbeAsync(Guid initiative) => Task.FromResult(summarizer.Probe(initiative));

    public Task<Pair[]> ReleaseAsync(Guid initiative) => Runtime.Shutdown.RunAsync(() => summarizer.ReleaseAsync(initiative));

    private async Task<PassOutcome> OneAtATimeAsync(Func<Task<PassOutcome>> run)
    {
        while (!passing.IsCompleted)
        {
            await passing.WhenEnded();
        }

        var pass = Runtime.Shutdown.RunAsync(run);
        passing = pass;
        return await pass;
    }

    private async Task<PassOutcome> RunPassForAsync(Guid collection, string[] silos)
    {
        // Silos that disagree about the members can each take a bunch for the other's.
        var agreedBefore = silos.SequenceEqual(Runtime.Homes.Silos);
        var outcome = await RunPassAsync(asked: true);
        if (!agreedBefore || !silos.SequenceEqual(Runtime.Homes.Silos))
        {
            outcome += PassOutcome.Troubled(Trouble.MembersChanged);
        }

        var freed = tallies.GetValueOrDefault(collection) + outcome.Freed;
        tallies[collection] = freed;
        if (tallies.Count > MostTallies)
        {
            tallies.RemoveAt(0);
        }

        return outcome with { Freed = freed, Damage = services.Damage.List() };
    }

    private async Task<PassOutcome> RunPassAsync(bool asked)
    {
        var outcome = default(PassOutcome);
        var marked = await services.ListMarkedAsync(Marks.Suspect);
        var chosen = predictor.Choose(marked, asked);
        foreach (var bunches in chosen.Chunk(BunchesPerRound))
        {
            outcome += await new CollectionRound(services, summarizer, predictor, bunches).RunAsync();
        }

        // A pass that put all its suspects off says nothing about them.
        if (chosen.Count > 0 || marked.Count == 0)
        {
            trouble.Observe(outcome, marked.Count);
        }

        return outcome;
    }
}
