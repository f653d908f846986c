using OrleansPbr.Bunches.Heap;
using OrleansPbr.Collection;
using OrleansPbr.Collection.Summarizer;
using OrleansPbr.Errors;
using OrleansPbr.Inspection;
using OrleansPbr.Objects;
using OrleansPbr.Salvage;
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
        ownership.Current is { } tenure && (tenure.Pending.Count > 0 || tenure.Heap.IsEmpty || Compaction.IsDue(tenure));

    private long Now => silo.Time.GetTimestamp();

    public Task<BunchReply> ReadAsync(Snapshot snapshot, BunchRead read) =>
        ServeAsync(
            snapshot,
            pending =>
                pending.Above < snapshot.Timestamp
                && pending.Written.Count > 0
                && (pending.Written.Overlaps(read.Missing) || pending.Written.Overlaps(read.Held)),
            tenure => Reading.Read(tenure, ViewAt(tenure, snapshot).Timestamp, read, Math.Min(read.Room, silo.Room))
        );

    public Task<BunchPage> ScanAsync(Snapshot snapshot, long fromSlot, int room) =>
        InspectAsync(snapshot, view => Reading.Scan(view, fromSlot, Math.Min(room, silo.Room)));

    public Task<BunchCounts> CountAsync(Snapshot snapshot) => InspectAsync(snapshot, Reading.Count);

    public Task<Holders> FindHoldersAsync(Snapshot snapshot, ObjectId target) =>
        InspectAsync(snapshot, view => Reading.FindHolders(view, target));

    public Task<Prepared> PrepareAsync(CommitTicket ticket, BunchChange change, bool isLoad) =>
        ServeAsync(ticket.Snapshot, ownership.IsInTheWay, tenure =>
        {
            var commit = new Pending(ticket, ownership.NewestSeen.Timestamp, Now) { Effects = new() { IsLoad = isLoad } };
            var refusal = new Preparation(tenure, commit, ticket.Snapshot.Timestamp).Take(change) ?? Lock(tenure, commit);
            commit.Patience += CommitTicket.PerBunch * commit.Effects.AddedStubs.DistinctBy(stub => stub.Bunch).Count();
            return Answer(tenure, commit, refusal) with { LackingStubs = [.. commit.Effects.AddedStubs] };
        });

    public Task<Prepared> PrepareScionsAsync(CommitTicket ticket, ObjectId[] scions) =>
        ownership.UseAsync(ticket.Snapshot, ownership.IsInTheWay, tenure =>
        {
            var commit = tenure.Pending.Find(pending => pending.Id == ticket.Id)
                ?? new Pending(ticket, ownership.NewestSeen.Timestamp, Now);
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

    public async Task FinishAsync(Guid id, Landing? landing)
    {
        if (ownership.Current is not { } tenure || tenure.FindUndecided(id, landing) is not { } commit)
        {
            return;
        }

        if (landing is not null && !tenure.Incarnation.TryObserve(commit.Contact, landing.Landmark))
        {
            // It may have landed in a history that has been cut off since (R12).
            await tenure.Incarnation.ConfirmAsync(landing.Landmark);
            if (tenure.IsEnded || tenure.FindUndecided(id, landing) != commit)
            {
                return;
            }
        }

        try
        {
            if (commit.IsCut && landing is not null)
            {
                await LandCutAsync(tenure, commit, landing.Landmark.Timestamp);
            }
            else
            {
                tenure.Finish(commit, landing?.Landmark.Timestamp);
            }
        }
        catch
        {
            // Half a commit must never be read. The journal has all of it.
            ownership.End(tenure);
            throw;
        }
    }

    public Task<BunchSummary?> SummarizeAsync(Snapshot snapshot) =>
        UseWholeAsync(snapshot, async tenure =>
            {
                var view = ViewAt(tenure, snapshot);
                var (heap, records, suspects) = (tenure.Heap, tenure.Records.Count, tenure.Suspects.View());
                var isNewest = snapshot.Timestamp >= heap.Newest;
                if (IsLoading(tenure) || (isNewest && tenure.Summary is not null))
                {
                    return IsLoading(tenure) ? null : tenure.Summary;
                }

                silo.Counters.CountScan(view.Rows);
                var summary = await silo.Pace.OffTurnAsync(() => Inhumation.Summarize(view, suspects));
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
                foreach (var slice in reachable.Chunk(silo.Pace.SliceItems))
                {
                    using (silo.Pace.TakeTurn())
                    {
                        Array.ForEach(slice, id => tenure.Suspects.Clear(id, through: snapshot.Timestamp));
                    }

                    await Task.Yield();
                }

                // Every commit up to the snapshot is applied, so no mark goes whose suspects have not been seen.
                var suspects = tenure.Suspects.View();
                var through = await silo.OffTurnAsync(() =>
                    suspects.Select(left => left.Since - 1).Append(snapshot.Timestamp).Min()
                );
                if (tenure.OldestMark <= through)
                {
                    await silo.Journal.ClearSuspectsAsync(tenure.Incarnation.Witness, tenure.Held, through);
                }

                return tenure.Suspects.Count;
            })
            .Unwrap();

    public async Task TendAsync(CompactionCause cause)
    {
        // It was evicted after it was listed. Loading it would evict another, and refuse a commit that is to land without it.
        if (cause == CompactionCause.Routine && ownership.Current is null)
        {
            return;
        }

        if (silo.History.Current.Id == 0)
        {
            await silo.History.RefreshAsync();
        }

        var (incarnation, horizon, _) = silo.Horizon.Line;
        var anyMoment = new Snapshot(0, 0, incarnation.Id, 0);
        var tenure = await ownership.UseAsync(anyMoment, ownership.IsInTheWay, tenure => tenure);
        if (tenure.Incarnation != incarnation || (!IsDroppable(tenure, horizon) && !Compaction.Pays(tenure, horizon, cause)))
        {
            return;
        }

        await ownership.ConfirmAsync(tenure, anyMoment);

        // It lies at or after the horizon, so commits that are prepared from now on need not be waited for.
        var seen = incarnation.Witness.Seen;
        await ownership
            .UseAsync(
                new Snapshot(seen.Timestamp, 0, incarnation.Id, seen.Tag),
                pending => pending.IsCut || pending.Above < horizon,
                current => current.Maintenance = current == tenure ? CompactAsync(tenure, horizon, cause) : Task.CompletedTask,
                afterMaintenance: true
            )
            .Unwrap();
    }

    public Task<bool> DiscardAsync(Snapshot snapshot, Replacement replacement)
    {
        var discard = new Discard(silo, number, snapshot, replacement);
        return ownership.InPlaceOfLoadingAsync(discard.RunAsync, ifLoaded: tenure => discard.WasDelivered(tenure.Heap.Floor));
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

    private Task<T> ServeAsync<T>(Snapshot snapshot, Predicate<Pending> mustEnd, Func<Tenure, T> use)
    {
        silo.Pace.NoteClientCall();
        return ownership.UseAsync(snapshot, mustEnd, use);
    }

    private Task<T> UseWholeAsync<T>(Snapshot snapshot, Func<Tenure, T> use) =>
        ownership.UseAsync(snapshot, pending => pending.Above < snapshot.Timestamp && pending.Changes, use);

    private async Task<T> InspectAsync<T>(Snapshot snapshot, Func<HeapView, T> inspect)
    {
        var view = await UseWholeAsync(snapshot, tenure => ViewAt(tenure, snapshot));
        return await silo.OffTurnAsync(() => inspect(view));
    }

    private Refusal? Lock(Tenure tenure, Pending commit)
    {
        if (tenure.Pending.Find(other => other.Id == commit.Id || other.ConflictsWith(commit)) is { } holder)
        {
            return holder.Block(number);
        }

        if (commit.Serial == 0)
        {
            commit.Serial = ++serials;
            commit.Contact = tenure.Incarnation.Contact;
        }

        tenure.Pending.Add(commit);
        return null;
    }

    private Landmark ReliedOn(Tenure tenure) => Landmark.Later(tenure.Incarnation.Witness.Seen, ownership.NewestSeen);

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
            Seen = ReliedOn(tenure),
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
        var trial = await silo.Pace.OffTurnAsync(() => new TrialDeletion(view, stubs, scions));
        for (var round = 0; round < Compaction.CatchUpRounds && trial.Unchecked > silo.Pace.SliceItems; round++)
        {
            var later = view.Heap.ViewNow();
            await silo.OffTurnAsync(() => trial.CatchUp(later));
        }

        using var flip = silo.Pace.TakeTurn();
        if (tenure.IsEnded || trial.CutsHeldStub || !trial.Flip())
        {
            return Refuse("still uses a part of the cut");
        }

        var commit = new Pending(ticket, ownership.NewestSeen.Timestamp, Now)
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
            UnheldStubs = trial.UnheldStubs,
            Seen = ReliedOn(tenure),
            Freed = number == RootEntry.Bunch ? [] : [.. trial.FreedTypes.Values],
        };

        Prepared Refuse(string why) => new() { Refusal = Refusal.Conflict($"Bunch {number:x} {why}.") };
    }

    // The cut's locks stand until its last slice, so whoever could see it half applied waits or is refused.
    private async Task LandCutAsync(Tenure tenure, Pending cut, long timestamp)
    {
        cut.IsLanding = true;
        foreach (var slice in cut.Changes ? cut.Effects.Slices(silo.Pace.SliceItems) : [])
        {
            using (silo.Pace.TakeTurn())
            {
                tenure.Apply(timestamp, slice, default);
            }

            await Task.Yield();
        }

        tenure.Finish(cut, timestamp: null);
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
