using System.Text;
using OrleansPbr.Objects;
using OrleansPbr.Tests.World;

namespace OrleansPbr.Tests.Checks;

/// <summary>Random transactions on a small graph, through the real client. They also load garbage by id and link it again.</summary>
internal sealed class Workload(Timeline timeline, Oracle oracle, UntypedStore store, Machine machine)
{
    private static readonly string[] Roots = ["a", "b", "c"];

    public async Task RunAsync(int transactions)
    {
        for (var done = 0; done < transactions; done++)
        {
            await machine.SleepAsync(timeline.UpTo(60));
            try
            {
                await TransactAsync();
            }
            catch (PbrException error)
                when (error is not (StoreDamagedException or StoreFormatException or TransactionUsageException))
            { }
        }
    }

    private async Task TransactAsync()
    {
        var isolation = timeline.Chance(0.7) ? Isolation.Serializable : Isolation.Snapshot;
        using var transaction = timeline.Chance(0.5)
            ? await store.BeginAsync(isolation)
            : await store.BeginLazilyAsync(isolation, default);
        var intent = oracle.Declare(() => transaction.Snapshot, isolation == Isolation.Serializable);
        var seen = await ReadAsync(transaction, intent);
        await machine.SleepAsync(timeline.UpTo(timeline.Chance(0.2) ? 300 : 3));
        Write(transaction, intent, seen);
        try
        {
            await transaction.CommitAsync();
        }
        catch (PbrException error) when (error is not CommitUnknownException)
        {
            oracle.CheckRefusal(intent, error);
            throw;
        }

        if (!intent.HasLanded)
        {
            timeline.Fail($"Transaction {intent.Number} was acknowledged, and lost");
        }
    }

    private async Task<Dictionary<ObjectId, ObjectId[]>> ReadAsync(UntypedTransaction transaction, Intent intent)
    {
        var (seen, next) = (new Dictionary<ObjectId, ObjectId[]>(), new List<ObjectId>());
        if (timeline.Chance(0.7))
        {
            var name = timeline.Pick(Roots);
            next.AddRange(await transaction.GetRootAsync(name) is { } root ? [root] : []);
            intent.Reads.Add(EntryOf(name));
            oracle.CheckRead(EntryOf(name), intent.Snapshot, null, next);
        }

        for (var steps = timeline.Random.Next(4); steps > 0 && oracle.Ids.Count > 0; steps--)
        {
            ObjectId[] ids =
            [
                .. Enumerable
                    .Range(0, timeline.Random.Next(1, 3))
                    .Select(_ => next.Count > 0 && timeline.Chance(0.6) ? timeline.Pick(next) : AnyId()),
            ];
            foreach (var (id, stored) in ids.Zip(await transaction.LoadAsync(ids)))
            {
                intent.Reads.Add(id);
                oracle.CheckRead(
                    id,
                    intent.Snapshot,
                    stored is null ? null : BitConverter.ToInt32(stored.Payload.Span),
                    stored?.References ?? []
                );
                if (stored is not null)
                {
                    next.AddRange(seen[id] = [.. stored.References]);
                }
            }
        }

        return seen;
    }

    private void Write(UntypedTransaction transaction, Intent intent, Dictionary<ObjectId, ObjectId[]> seen)
    {
        var holders = seen.Keys.Where(_ => timeline.Chance(0.4)).ToList();
        for (var born = holders.Count == 0 ? 1 : timeline.Random.Next(3); born > 0; born--)
        {
            holders.Add(transaction.NewId(oracle.Ids.Count > 0 && timeline.Chance(0.75) ? AnyId() : default));
            intent.Created.Add(holders[^1]);
        }

        // A target that was never read is protected only by the rules for references.
        ObjectId Target() => oracle.Ids.Count > 0 && timeline.Chance(0.4) ? AnyId() : timeline.Pick([.. holders, .. seen.Keys]);
        foreach (var id in holders)
        {
            ObjectId[] references =
            [
                .. seen.GetValueOrDefault(id, []).Where(_ => timeline.Chance(0.7)),
                .. Enumerable.Range(0, timeline.Random.Next(3)).Select(_ => Target()),
            ];
            transaction.Write(id, new StoredObject("node", BitConverter.GetBytes(intent.Number), intent.Writes[id] = references));
        }

        var (name, choice) = (timeline.Pick(Roots), timeline.Random.Next(10));
        if (choice == 0)
        {
            intent.Writes[EntryOf(name)] = [];
            transaction.RemoveRoot(name);
        }
        else if (choice < 4)
        {
            transaction.SetRoot(name, (intent.Writes[EntryOf(name)] = [Target()])[0]);
        }
    }

    // Mostly one that exists, reachable or not.
    private ObjectId AnyId() =>
        timeline.Chance(0.9) && oracle.Ids.FindAll(oracle.Exists) is [_, ..] existing
            ? timeline.Pick(existing)
            : timeline.Pick(oracle.Ids);

    private static ObjectId EntryOf(string root) => RootEntry.IdOf(Encoding.UTF8.GetBytes(root));
}
