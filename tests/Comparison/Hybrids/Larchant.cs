using OrleansPbr.Comparison.Arena;
using Pointer = (int Holder, int Target);

namespace OrleansPbr.Comparison.Hybrids;

/// <summary>
/// A site of Larchant. It owns two bunches, and caches replicas of other sites' objects under entry consistency. The mutator sends
/// nothing for the collector: each collection finds the new and the vanished stubs, and sends their creates and deletes.
/// </summary>
/// <param name="unionRule">Whether what a replica points to is kept until its site has sent a union message.</param>
/// <param name="causalOrder">Whether union and delete messages carry the creates that came before them.</param>
internal sealed class Larchant(bool unionRule, bool causalOrder) : Site
{
    private const int Bunches = 2 * Addresses.SiteCount;
    private const int GroupEvery = 4;

    private readonly Dictionary<int, Replica> replicas = [];
    private readonly Dictionary<long, (int Site, int Id, int[] Pointers)> lent = [];
    private readonly List<Replica> retired = [];
    private readonly HashSet<Pointer> stubs = [];
    private readonly Dictionary<Pointer, Change> scions = [];
    private readonly HashSet<Change> undeliveredCreates = [];
    private readonly List<Change> unsentCreates = [];
    private readonly HashSet<int> used = [];
    private long serials;
    private int collections;
    private bool isFragmented;

    /// <summary>Where objects are, as far as this site knows. One that is not here is where it was made.</summary>
    public Dictionary<int, long> Places { get; } = [];

    /// <summary>Takes a read token, or has the owner make the object.</summary>
    public async Task AcquireReadAsync(int id, bool isNew = false)
    {
        if (!IsOwn(id) && !replicas.ContainsKey(id))
        {
            var replica = (Replica)(await InsistAsync(SiteOf(id), new Acquire(id, isNew)))!;
            Patch((replicas[id] = replica).Places);
        }

        used.Add(id);
    }

    /// <summary>Takes the write token of an object of this site, which makes all its replicas invalid.</summary>
    public Task AcquireWriteAsync(int id) =>
        Task.WhenAll(
            lent.Values.Where(loan => loan.Id == id)
                .Select(loan => loan.Site)
                .Distinct()
                .ToList()
                .Select(site => InsistAsync(site, new Invalidate(id)))
        );

    public override Task TickAsync()
    {
        // Creates go before any union or delete message of the same collection.
        Pointers().Where(stubs.Add).ToList().ForEach(stub => Learn(new Change(stub, Exists: true, ++serials)));
        foreach (var some in unsentCreates.GroupBy(create => SiteOf(create.Pointer.Target)))
        {
            _ = DeliverAsync(some.Key, [.. some]);
        }

        unsentCreates.Clear();

        var isGroup = ++collections % GroupEvery == 0;
        var entered = scions
            .Values.Where(scion => scion.Exists && !(isGroup && IsOwn(scion.Pointer.Holder)))
            .Select(scion => scion.Pointer.Target);
        var before = Heap.Count;
        Sweep(Trace([Index, .. entered, .. Loans().Select(pointer => pointer.Target)]).Contains);
        isFragmented |= Heap.Count < before;

        var vanished = stubs.Except(Pointers()).ToList();
        stubs.ExceptWith(vanished);
        replicas.Keys.Except(used).ToList().ForEach(Retire);
        var deletes = vanished.ToLookup(stub => SiteOf(stub.Target), stub => new Change(stub, Exists: false, ++serials));
        var unions = retired.ToLookup(replica => SiteOf(replica.Id), replica => replica.Loan);
        foreach (var site in Addresses.AllSites.Where(site => deletes.Contains(site) || unions.Contains(site)))
        {
            Send(site, new Update([.. causalOrder ? undeliveredCreates : [], .. deletes[site]], [.. unions[site]]));
        }

        retired.Clear();
        used.Clear();
        if (isGroup && isFragmented)
        {
            Move();
        }

        return Task.CompletedTask;
    }

    protected override Task<object?> ServeAsync(int from, object message)
    {
        switch (message)
        {
            case Acquire(var id, var isNew):
                _ = isNew && Heap.TryAdd(id, []);
                int[] pointers = [id, .. Heap.GetValueOrDefault(id, [])];
                lent[++serials] = (from, id, pointers);
                return Reply(
                    new Replica(id, serials, [.. pointers.Select(target => (target, Places.GetValueOrDefault(target)))])
                );
            case Invalidate(var id):
                Retire(id);
                break;
            case Update(var changes, var endedLoans):
                Array.ForEach(changes, Learn);
                Array.ForEach(endedLoans, loan => lent.Remove(loan));
                break;
            case Moved(var places):
                Patch(places);
                break;
        }

        return Reply();
    }

    private IEnumerable<Pointer> Loans() =>
        lent.Values.SelectMany(loan => loan.Pointers.Take(unionRule ? int.MaxValue : 1).Select(target => (loan.Id, target)));

    private IEnumerable<Pointer> Pointers() =>
        Heap.SelectMany(holder => holder.Value.Select(target => (Pointer)(holder.Key, target)))
            .Concat(Loans())
            .Where(pointer => pointer.Holder % Bunches != pointer.Target % Bunches);

    private void Retire(int id) => retired.AddRange(replicas.Remove(id, out var replica) ? [replica] : []);

    private void Learn(Change change)
    {
        if (!IsOwn(change.Pointer.Target))
        {
            unsentCreates.AddRange(undeliveredCreates.Add(change) ? [change] : []);
        }
        else if (change.Serial > (scions.GetValueOrDefault(change.Pointer)?.Serial ?? 0))
        {
            scions[change.Pointer] = change;
        }
    }

    private async Task DeliverAsync(int site, Change[] creates)
    {
        await CallAsync(site, new Update(creates, []));
        undeliveredCreates.ExceptWith(creates);
    }

    // The owner alone decides where an object goes. The others patch their pointers when they hear, and take no token for it.
    private void Move()
    {
        isFragmented = false;
        Heap.Keys.ToList().ForEach(id => Places[id] = ++serials);
        var pointing = scions
            .Values.Where(scion => scion.Exists)
            .Select(scion => (Site: SiteOf(scion.Pointer.Holder), scion.Pointer.Target));
        foreach (var some in pointing.Union(lent.Values.Select(loan => (loan.Site, Target: loan.Id))).GroupBy(each => each.Site))
        {
            Send(some.Key, new Moved([.. some.Select(each => (each.Target, Places.GetValueOrDefault(each.Target)))]));
        }
    }

    private void Patch((int Id, long Place)[] places) =>
        Array.ForEach(places, moved => Places[moved.Id] = Math.Max(moved.Place, Places.GetValueOrDefault(moved.Id)));

    private sealed record Acquire(int Id, bool IsNew);

    private sealed record Replica(int Id, long Loan, (int Id, long Place)[] Places);

    private sealed record Invalidate(int Id);

    /// <summary>A create or a delete.</summary>
    private sealed record Change(Pointer Pointer, bool Exists, long Serial);

    /// <summary>Creates and deletes, and the union message: replicas that their site no longer has.</summary>
    private sealed record Update(Change[] Changes, long[] EndedLoans);

    private sealed record Moved((int Id, long Place)[] Places);
}
