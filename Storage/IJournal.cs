using OrleansPbr.Transactions;

namespace OrleansPbr.Storage;

/// <summary>
/// What the silos of a store share: epochs, timestamps and the records of commits. Every member is atomic and safe to call
/// from many threads. A member that throws <see cref="StoreUnavailableException"/> may or may not have taken effect.
/// Writes are durable when they return, unless their summary says otherwise. A member that is given a <see cref="Witness"/> which
/// no longer holds changes nothing, and throws the exception of <see cref="Errors.Refusal.HistoryChanged"/> (R11, R12).
/// </summary>
internal interface IJournal
{
    /// <summary>
    /// The newest snapshot, for a silo that starts or whose witness no longer holds. A new incarnation begins first if the
    /// database may have lost something since the present one began, or if it lacks what <paramref name="last"/> saw in that one.
    /// A landmark that is only forgotten begins none.
    /// </summary>
    Task<Snapshot> JoinAsync(Witness last);

    /// <summary>
    /// The newest event and the count of takeovers, read together. Within an incarnation neither ever falls.
    /// Null if the witness no longer holds.
    /// </summary>
    Task<Snapshot?> ReadSnapshotAsync(Witness witness);

    /// <summary>Whether the history has an event. Null if that can no longer be told, as for one that is forgotten.</summary>
    Task<bool?> FindAsync(Landmark landmark);

    /// <summary>
    /// A number that this history never gave before, counting from 1. A client derives its bunch and slot numbers from it.
    /// Every later snapshot lies at or after its landmark.
    /// </summary>
    /// <param name="witness">The history to take it in.</param>
    /// <param name="above">A number that this lease, and all later ones, must exceed.</param>
    Task<GivenLease> TakeLeaseAsync(Witness witness, long above = 0);

    /// <summary>
    /// Waits for commits in flight on the bunch, gives it an epoch that was never used for any bunch (R1), and reads its
    /// journal as of that moment. Creates the bunch if there is none. Counts a takeover if the last epoch was not released (R4).
    /// </summary>
    Task<EpochGrant> TakeEpochAsync(Witness witness, long bunch);

    /// <summary>As <see cref="TakeEpochAsync"/>, but counts no takeover, and gives null unless the epoch is still current.</summary>
    Task<EpochGrant?> RenewEpochAsync(Witness witness, BunchEpoch held);

    /// <summary>For each epoch, whether it is still the current one of its bunch.</summary>
    Task<bool[]> ConfirmEpochsAsync(IReadOnlyList<BunchEpoch> held);

    /// <summary>
    /// Notes that the owner serves no more reads, so that the next owner is no takeover. The epoch stays current: a commit
    /// that was prepared under it can still land. Need not be durable.
    /// </summary>
    Task ReleaseEpochAsync(BunchEpoch held);

    /// <summary>
    /// Lands each commit whose epochs are all current (R1, R2) and whose id is new, under a timestamp of its own that is drawn
    /// after those checks and is above every timestamp drawn before. One refusal does not fail the others.
    /// </summary>
    Task<CommitOutcome[]> CommitAsync(Witness witness, IReadOnlyList<JournalCommit> batch);

    /// <summary>
    /// Tells for each commit whether it landed, in this incarnation or an earlier one. One that did is then as durable as a new
    /// commit would be. One that did not is barred (R14). The bar need not outlast the incarnation, since the commit cannot either.
    /// </summary>
    Task<CommitOutcome[]> SettleAsync(IReadOnlyList<DoubtfulCommit> batch);

    /// <summary>
    /// Forgets the ids and landmarks of the events below <paramref name="timestamp"/>, but never the newest. No commit whose
    /// snapshot is below it lands any more.
    /// </summary>
    Task ForgetCommitsAsync(Witness witness, long timestamp);

    /// <summary>The journal of a bunch without taking its epoch, or null if there is no such bunch.</summary>
    Task<BunchJournal?> ReadJournalAsync(long bunch);

    /// <summary>
    /// Makes the stored checkpoint at <paramref name="checkpoint"/> the bunch's current one and its floor. Deletes older
    /// checkpoints, and the records and <see cref="Marks.Wasteful"/> marks up to it; of the <see cref="Marks.Suspect"/> marks
    /// up to it only the newest stays. False, and nothing changes, unless the epoch is current, that checkpoint is stored,
    /// and it is newer than the current one.
    /// </summary>
    Task<bool> TrimAsync(Witness witness, BunchEpoch held, long checkpoint);

    /// <summary>
    /// Deletes a bunch that has been empty since <paramref name="emptySince"/>, with its records, marks and checkpoints. Every
    /// bunch created later starts with at least that floor. False, and nothing changes, unless the epoch is current and the
    /// bunch has no newer record.
    /// </summary>
    Task<bool> DropAsync(Witness witness, BunchEpoch held, long emptySince);

    /// <summary>Deletes the <see cref="Marks.Suspect"/> marks up to a timestamp, if the epoch is current. Need not be durable.</summary>
    Task ClearSuspectsAsync(Witness witness, BunchEpoch held, long through);

    /// <summary>The bunches with a suspect mark, or with a wasteful mark at or below the horizon, in order of their numbers.</summary>
    Task<IReadOnlyList<MarkedBunch>> ListMarkedAsync(long horizon);

    /// <summary>The bunches, in order of their numbers. One that was never written may be left out.</summary>
    Task<IReadOnlyList<StoredBunch>> ListBunchesAsync();

    /// <summary>
    /// Notes what a silo still needs, and gives the notes of all silos that are younger than
    /// <paramref name="lifetime"/> by the database's clock. Null removes the silo's note. Need not be durable.
    /// </summary>
    Task<IReadOnlyList<HorizonNote>> ShareHorizonAsync(string silo, Hold? hold, TimeSpan lifetime);

    /// <summary>Deletes checkpoints that no bunch can use any more, and hands free space back as far as the database allows.</summary>
    Task ReclaimSpaceAsync();
}
