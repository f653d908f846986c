using OrleansPbr.Collection;
using OrleansPbr.Concurrency;
using OrleansPbr.Inspection;

namespace OrleansPbr.Gateways;

/// <summary>The full collections that one client has asked for. Each outlasts the call that started it.</summary>
internal sealed class CollectionRequests(CollectorServices services)
{
    private static readonly TimeSpan ReportEvery = TimeSpan.FromSeconds(1);

    private readonly Dictionary<Guid, Run> runs = [];

    /// <summary>Starts the collection unless it has been started, and reports when it has ended or a moment has passed.</summary>
    public async Task<CollectionProgress> ReportAsync(Guid id)
    {
        var run = runs.GetValueOrDefault(id) ?? Start(id);
        await run.Running.WhenEndedOrAfter(ReportEvery, services.Runtime.Time);
        var isDone = run.Running.IsCompleted;
        if (isDone)
        {
            // One that failed stays, so that a repeated call does not start it again.
            await run.Running;
            runs.Remove(id);
        }

        return new CollectionProgress(run.Collection.FreedBySilo, run.Collection.Damage, isDone);
    }

    private Run Start(Guid id)
    {
        var collection = new FullCollection(services, id);
        var run = new Run(collection, collection.RunAsync());
        run.Running.RunInBackground(services.Runtime.Log.FullCollectionFailed);
        runs[id] = run;
        return run;
    }

    private sealed record Run(FullCollection Collection, Task Running);
}
