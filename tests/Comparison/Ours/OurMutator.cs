using OrleansPbr.Comparison.Arena;
using OrleansPbr.Heap;
using OrleansPbr.Objects;
using OrleansPbr.Runtime;
using OrleansPbr.Storage;

namespace OrleansPbr.Comparison.Ours;

/// <summary>Runs steps as transactions, with a bunch for each site, and tells the oracle what the journal shows.</summary>
internal sealed class OurMutator(Trial trial, UntypedStore store, Homes homes)
{
    private readonly long[] bunches =
    [
        .. Addresses.AllSites.Select(site => (long)Enumerable.Range(1, 1000).First(bunch => homes.IndexOf(bunch) == site)),
    ];
    private readonly Dictionary<int, ObjectId> ids = [];
    private readonly Dictionary<ObjectId, int> numbers = [];
    private Step[] committing = [];

    public async Task CommitAsync(Step[] steps)
    {
        committing = steps;
        while (true)
        {
            try
            {
                await store.RunAsync(tx => ApplyAsync(tx, steps));
                return;
            }
            catch (StoreUnavailableException)
            {
                // Nothing was written.
            }
        }
    }

    public void Landed(JournalCommit commit)
    {
        foreach (var part in commit.Parts.Where(part => part.Record is not null && part.Bunch != RootEntry.Bunch))
        {
            var (effects, objects) = StoredRecord.Open(part.Bunch, 0, part.Record, isCheckpoint: false);
            effects.Freed.ForEach(id => trial.Free(numbers[id]));
            for (var block = new ObjectBlockReader(part.Bunch, objects); block.MoveNext(); committing = [])
            {
                Array.ForEach(committing, trial.Oracle.Apply);
                var number = BitConverter.ToInt32(StoredObject.Read(block).Payload.Span);
                (ids[number], numbers[block.Id]) = (block.Id, number);
            }
        }
    }

    private async Task ApplyAsync(UntypedTransaction tx, Step[] steps)
    {
        var (made, changed) = (new Dictionary<int, ObjectId>(), new Dictionary<int, List<ObjectId>>());
        ObjectId IdOf(int number) => made.TryGetValue(number, out var id) ? id : ids[number];
        ObjectId Make(int number)
        {
            changed[number] = [];
            return made[number] = tx.NewId(near: new ObjectId(bunches[Addresses.SiteOf(number)], 0));
        }

        async Task<List<ObjectId>> ChangeAsync(int number) =>
            changed.GetValueOrDefault(number) ?? (changed[number] = [.. (await tx.LoadAsync(ids[number]))!.References]);

        Addresses.AllSites.Except(ids.Keys).ToList().ForEach(root => tx.SetRoot($"site {root}", Make(root)));
        foreach (var step in steps)
        {
            foreach (var number in step.Way)
            {
                await tx.LoadAsync(ids[number]);
            }

            var target = step.Act == Act.Create ? Make(step.Target) : IdOf(step.Target);
            if (step.Act != Act.Drop)
            {
                (await ChangeAsync(step.Holder)).Add(target);
            }

            _ = step.Act is Act.Move or Act.Drop && (await ChangeAsync(step.Source)).Remove(target);
        }

        foreach (var (number, references) in changed)
        {
            tx.Write(IdOf(number), new StoredObject("node", BitConverter.GetBytes(number), [.. references]));
        }
    }
}
