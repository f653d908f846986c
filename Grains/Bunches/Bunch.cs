using OrleansPbr.Bunches.Heap;
using OrleansPbr.Collection;
using OrleansPbr.Collection.Summarizer;
using OrleansPbr.Errors;
using OrleansPbr.Inspection;
using OrleansPbr.Objects;
using OrleansPbr.Storage;
using OrleansPbr.Transactions;

namespace OrleansPbr.Bunches;

/// <summary>
/// One bunch's side of the protocol that <see cref="Coordinator"/> describes. Calls interleave at every await, but never run
/// at the same time.
/// </summary>
internal sealed class Bunch(long number, SiloContext silo, Action deactivate) : IBunch
{
    private readonly Ownership ownership = new(number, silo, deactivate);
    private long serials;

    public long MemoryBytes => ownership.Current?.MemoryBytes ?? 0;

    /// <summary>Any other commit can land without its bunch in memory, as one that spans more than fit must.</summary>
    public bool AwaitsScions => ownership.Current?.Pending.Exists(pending => pending.MayGrow) ?? false;

    public bool MayNeedTending =>
        ownership.Current is { } tenure
        && (tenure.Pending.Count > 0 || tenure.Heap.IsEmpty || tenure.WasteBytes > tenure.Heap.Size.Bytes / 2);

    public Task<BunchReply> ReadAsync(Snapshot snapshot, BunchRead read) =>
        ownership.UseAsync(
            snapshot,
            pending =>
                pending.Above < snapshot.Timestamp
                && pending.Written.Count > 0
                && (pending.Written.Overlaps(read.Missing) || pending.Written.Overlaps(read.Held)),
            tenure => Reading.Read(tenure, ViewAt(tenure, snapshot).Timestamp, read)
        );

    public Task<BunchPage> ScanAsync(Snapshot snapshot, long fromSlot) =>
        InspectAsync(snapshot, view => Reading.Scan(view, fromSlot));

    public Task<BunchCounts> CountAsync(Snapshot snapshot) => InspectAsync(snapshot, Reading.Count);

    public Task<Holders> FindHoldersAsync(Snapshot snapshot, ObjectId target) =>
        InspectAsync(snapshot, view => Reading.FindHolders(view, target));

    public Task<Prepared> PrepareAsync(CommitTicket ticket, BunchChange change, bool isLoad) =>
        ownership.UseAsync(ticket.Snapshot, ownership.IsInTheWay, tenure =>
        {
            var commit = new Pending(ticket.Id, ownership.NewestSeen, DeadlineOf(ticket)) { Effects = new() { IsLoad = isLoad } };
            var refusal = new Preparation(tenure, commit, ticket.Snapshot.Timestamp).Take(change) ?? Lock(tenure, commit);
            commit.Deadline += Ticks(CommitTicket.PerBunch * commit.Effects.AddedStubs.DistinctBy(stub => stub.Bunch).Count());
            return Answer(tenure, commit, refusal) with { LackingStubs = [.. commit.Effects.AddedStubs] };
        });

    public Task<Prepared> PrepareScionsAsync(CommitTicket ticket, ObjectId[] scions) =>
        ownership.UseAsync(ticket.Snapshot, ownership.IsInTheWay, tenure =>
        {
            var commit = tenure.Pending.Find(pending => pending.Id == ticket.Id)
                ?? new Pending(ticket.Id, ownership.NewestSeen, DeadlineOf(ticket));
            if (!commit.MayGrow)
            {
                return Answer(tenure, commit, refusal: null);
            }

            tenure.Pending.Remove(commit);
            var refusal = new Preparation(tenure, commit, ticket.Snapshot.Timestamp).TakeScions(scions) ?? Lock(tenure, commit);
            return Answer(tenure, commit, refusal);
        });

    public Task<Prepared> PrepareCutAsync(CommitTicket ticket, ObjectId[] stubs, ObjectId[] scions) =>
        ownership
            .UseAsync(
                ticket.Snapshot,
                ownership.IsInTheWay,
                tenure =>
                {
                    var trying = TryCutAsync(tenure, ticket, stubs, scions);
                    tenure.Maintenance = trying;
                    return trying;
                },
                afterMaintenance: true
            )
            .Unwrap();

    public Task FinishAsync(Guid id, Landing? landing)
    {
        if (ownership.Current is { } tenure)
        {
            try
            {
                var started = silo.Time.GetTimestamp();
                if (tenure.Finish(id, landing) is { IsCut: true })
                {
                    silo.Instruments.CountPause(silo.Time.GetElapsedTime(started));
                }
            }
            catch
            {
                // Half a commit must never be read. The journal has all of it.
                ownership.End(tenure);
                throw;
            }
        }

        return Task.CompletedTask;
    }

    public Task<BunchSummary?> SummarizeAsync(Snapshot snapshot) =>
        UseWholeAsync(snapshot, async tenure =>
            {
                var view = ViewAt(tenure, snapshot);
                var (heap, records) = (tenure.Heap, tenure.Records.Count);
                var isNewest = snapshot.Timestamp >= heap.Newest;
                if (IsLoading(tenure) || (isNewest && tenure.Summary is not null))
                {
                    return IsLoading(tenure) ? null : tenure.Summary;
                }

                var suspects = tenure
                    .Suspects.Where(suspect => suspect.Value <= snapshot.Timestamp)
                    .Select(suspect =>
                        (suspect.Key, Row: suspect.Key.Bunch == number ? heap.RowOf(suspect.Key.Slot) : BunchHeap.None)
                    )
                    .ToList();
                silo.Counters.CountScan(view.Rows);
                var summary = await silo.OffTurnAsync(() => Inhumation.Summarize(view, suspects));
                if (isNewest && tenure.Heap == heap && tenure.Records.Count == records)
                {
                    tenure.Summary = summary;
                }

                return summary;
            })
            .Unwrap();

    public Task<int> AcquitAsync(Snapshot snapshot, ObjectId[] reachable) =>
        UseWholeAsync(snapshot, async tenure =>
            {
                foreach (
                    var id in reachable.Where(id => tenure.Suspects.GetValueOrDefault(id, long.MaxValue) <= snapshot.Timestamp)
                )
                {
                    tenure.Suspects.Remove(id);
                }

                // Every commit up to the snapshot is applied, so no mark goes whose suspects have not been seen.
                var through = Math.Min(snapshot.Timestamp, tenure.Suspects.Values.DefaultIfEmpty(long.MaxValue).Min() - 1);
                if (tenure.OldestMark <= through)
                {
                    await silo.Journal.ClearSuspectsAsync(tenure.Held, through);
                }

                return tenure.Suspects.Count;
            })
            .Unwrap();

    public async Task TendAsync(CompactionCause cause)
    {
        var horizon = silo.Horizon.Current;
        var tenure = await ownership.UseAsync(default, ownership.IsInTheWay, tenure => tenure);
        if (!IsDroppable(tenure, horizon) && !Compaction.Pays(tenure, horizon, cause))
        {
            return;
        }

        await ownership.ConfirmAsync(tenure, tenure.Takeovers);
        await ownership
            .UseAsync(
                new Snapshot(horizon, 0),
                pending => pending.IsCut || pending.Above < horizon,
                current => current.Maintenance = current == tenure ? CompactAsync(tenure, horizon, cause) : Task.CompletedTask,
                afterMaintenance: true
            )
            .Unwrap();
    }

    public Task CloseAsync() => ownership.CloseAsync();

    private static HeapView ViewAt(Tenure tenure, Snapshot snapshot) =>
        snapshot.Timestamp >= tenure.Heap.Floor
            ? tenure.Heap.ViewAt(snapshot.Timestamp)
            : throw Refusal.Expired(snapshot.Timestamp).ToException();

    // The next transaction would only make the bunch of the roots again.
    private bool IsDroppable(Tenure tenure, long horizon) =>
        tenure.Heap.IsEmpty
        && tenure.Heap.Newest <= horizon
        && tenure.Pending.Count == 0
        && (number != RootEntry.Bunch || tenure.Records.Count > 0);

    private bool IsLoading(Tenure tenure) => tenure.LoadedAt > silo.Horizon.LoadsEnded;

    private Task<T> UseWholeAsync<T>(Snapshot snapshot, Func<Tenure, T> use) =>
        ownership.UseAsync(snapshot, pending => pending.Above < snapshot.Timestamp && pending.Changes, use);

    private async Task<T> InspectAsync<T>(Snapshot snapshot, Func<HeapView, T> inspect)
    {
        var view = await UseWholeAsync(snapshot, tenure => ViewAt(tenure, snapshot));
        return await silo.OffTurnAsync(() => inspect(view));
    }

    private long DeadlineOf(CommitTicket ticket) => silo.Time.GetTimestamp() + Ticks(ticket.Patience);

    private long Ticks(TimeSpan time) => (long)(time.TotalSeconds * silo.Time.TimestampFrequency);

    private Refusal? Lock(Tenure tenure, Pending commit)
    {
        if (tenure.Pending.Find(other => other.Id == commit.Id || other.ConflictsWith(commit)) is { } holder)
        {
            return holder.Block(number);
        }

        commit.Serial = commit.Serial == 0 ? ++serials : commit.Serial;
        tenure.Pending.Add(commit);
        return null;
    }

    private Prepared Answer(Tenure tenure, Pending commit, Refusal? refusal)
    {
        if (refusal is not null)
        {
            commit.End();
            return new Prepared
            {
                Refusal = refusal,
                Epoch = tenure.Held.Epoch,
                Serial = commit.Serial,
            };
        }

        return new Prepared
        {
            Epoch = tenure.Held.Epoch,
            Serial = commit.Serial,
            Effects = commit.Changes ? commit.Effects.Encode(number) : null,
            Marks = commit.Effects.Marks,
        };
    }

    private async Task<Prepared> TryCutAsync(Tenure tenure, CommitTicket ticket, ObjectId[] stubs, ObjectId[] scions)
    {
        var isEmptyCut = stubs.Length == 0 && scions.Length == 0;
        if (IsLoading(tenure))
        {
            return isEmptyCut ? new Prepared { Epoch = tenure.Held.Epoch } : Refuse("is being loaded");
        }

        if (tenure.Pending.Find(pending => pending.IsCut) is { } rival)
        {
            return new Prepared { Refusal = rival.Block(number) };
        }

        var view = tenure.Heap.ViewNow();
        silo.Counters.CountScan(view.Rows);
        var trial = await silo.OffTurnAsync(() => new TrialDeletion(view, stubs, scions));
        var flipped = silo.Time.GetTimestamp();
        var isWrong = tenure.IsEnded || trial.CutsHeldStub || !trial.Flip();
        silo.Instruments.CountPause(silo.Time.GetElapsedTime(flipped));
        if (isWrong)
        {
            return Refuse("still uses a part of the cut");
        }

        var commit = new Pending(ticket.Id, ownership.NewestSeen, DeadlineOf(ticket))
        {
            IsCut = true,
            Effects = trial.Effects,
            Written = trial.DeadSlots,
            Stubs = trial.Stubs,
            Scions = trial.Scions,
        };
        if ((commit.Changes || !isEmptyCut) && Lock(tenure, commit) is { } refusal)
        {
            return new Prepared { Refusal = refusal };
        }

        var isWasteful = (tenure.WasteBytes + trial.DeadBytes) * 4 >= tenure.Heap.Size.Bytes;
        return new Prepared
        {
            Epoch = tenure.Held.Epoch,
            Serial = commit.Serial,
            Effects = commit.Changes ? trial.EncodedEffects : null,
            Marks = trial.Effects.Marks | (isWasteful ? Marks.Wasteful : Marks.None),
            UnheldStubs = [.. trial.UnheldStubs],
            Freed = number == RootEntry.Bunch ? [] : [.. trial.FreedTypes.Values],
        };

        Prepared Refuse(string why) => new() { Refusal = Refusal.Conflict($"Bunch {number:x} {why}.") };
    }

    private async Task CompactAsync(Tenure tenure, long horizon, CompactionCause cause)
    {
        if (IsDroppable(tenure, horizon))
        {
            await ownership.DropAsync(tenure);
            deactivate();
        }
        else if (Compaction.Pays(tenure, horizon, cause) && !await Compaction.RunAsync(tenure, horizon, silo))
        {
            ownership.End(tenure);
        }
    }
}
