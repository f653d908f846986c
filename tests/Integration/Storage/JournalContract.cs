using OrleansPbr.Storage;
using OrleansPbr.Transactions;

namespace OrleansPbr.Tests.Storage;

/// <summary>What every database must do. Each back end derives from this.</summary>
public abstract class JournalContract : IAsyncLifetime
{
    private protected IDatabase Database { get; private set; } = null!;

    private protected IJournal Journal => Database.Journal;

    /// <summary>What was seen when the database was last opened.</summary>
    private protected Witness Witness { get; private set; }

    public async ValueTask InitializeAsync()
    {
        Database = await ConnectAsync();
        await Database.OpenAsync();
        Witness = (await Journal.JoinAsync(default)).Witness;
    }

    public virtual async ValueTask DisposeAsync()
    {
        GC.SuppressFinalize(this);
        await (Database?.DisposeAsync() ?? default);
    }

    [Fact]
    public async Task A_commit_is_in_the_log_of_each_changed_bunch_after_a_restart()
    {
        var (a, b, read) = (await TakeAsync(1), await TakeAsync(2), await TakeAsync(3));
        var timestamp = (await LandAsync(Commit(Part(a, [1]), Part(b, [2]), Part(read, null)))).Timestamp;

        await ReopenAsync();

        Assert.Equal(timestamp, (await NowAsync()).Timestamp);
        Assert.Equal([1], Assert.Single((await Journal.TakeEpochAsync(Witness, 1)).Journal.Entries).Record);
        Assert.Equal(timestamp, Assert.Single((await Journal.TakeEpochAsync(Witness, 2)).Journal.Entries).Timestamp);
        Assert.Empty((await Journal.TakeEpochAsync(Witness, 3)).Journal.Entries);
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task A_stale_epoch_refuses_its_commit_and_no_other_in_the_batch(bool written)
    {
        var (stale, current) = (await TakeAsync(1), await TakeAsync(2));
        await TakeAsync(1);

        var outcomes = await Journal.CommitAsync(
            Witness,
            [Commit(Part(stale, written ? [1] : null), Part(current, [1])), Commit(Part(current, [2]))]
        );

        Assert.Equal([CommitStatus.Refused, CommitStatus.Committed], outcomes.Select(outcome => outcome.Status));
        Assert.Equal([2], Assert.Single((await Journal.ReadJournalAsync(2))!.Entries).Record);
    }

    [Fact]
    public async Task An_id_lands_once_and_each_attempt_is_told_which_one_landed()
    {
        var first = Commit(Part(await TakeAsync(1), [1]));

        var together = await Journal.CommitAsync(Witness, [first, Again(first)]);
        var later = await CommitAsync(Again(first));

        var landmark = new Landmark(Assert.Single((await Journal.ReadJournalAsync(1))!.Entries).Timestamp, first.Tag);
        Assert.All([.. together, later], outcome => Assert.Equal(new CommitOutcome(CommitStatus.Committed, landmark), outcome));
    }

    [Fact]
    public async Task An_id_that_landed_is_not_refused_for_a_stale_epoch()
    {
        var commit = Commit(Part(await TakeAsync(1), [1]));
        var landed = await CommitAsync(commit);
        await TakeAsync(1);

        Assert.Equal(landed, await CommitAsync(Again(commit)));
    }

    [Fact]
    public async Task A_refused_attempt_leaves_its_id_free_for_another()
    {
        var stale = await TakeAsync(1);
        var held = await TakeAsync(1);
        var refused = Commit(Part(stale, [1]));

        Assert.Equal(CommitStatus.Refused, (await CommitAsync(refused)).Status);
        Assert.Equal(CommitStatus.Committed, (await CommitAsync(Again(refused) with { Parts = [Part(held, [1])] })).Status);
    }

    [Fact]
    public async Task A_settle_finds_what_landed_and_bars_the_rest()
    {
        var held = await TakeAsync(1);
        var landed = Commit(Part(held, [1]));
        var late = Commit(Part(held, [2]));
        var outcome = await CommitAsync(landed);
        var refused = new CommitOutcome(CommitStatus.Refused);

        var settled = await Journal.SettleAsync([new(late.Id, 0), new(landed.Id, 0), new(late.Id, 0), new(landed.Id, 0)]);

        Assert.Equal([refused, outcome, refused, outcome], settled);
        Assert.Equal(refused, await CommitAsync(late));
        Assert.Equal(refused, await SettleAsync(late));
        Assert.Equal([1], Assert.Single((await Journal.ReadJournalAsync(1))!.Entries).Record);
    }

    [Fact]
    public async Task A_commit_can_be_settled_after_a_restart()
    {
        var commit = Commit(Part(await TakeAsync(1), [1]));
        var landmark = await LandAsync(commit);

        await ReopenAsync();

        var settled = await SettleAsync(commit);
        Assert.Equal((CommitStatus.Committed, landmark.Timestamp), (settled.Status, settled.Landmark.Timestamp));
        Assert.Contains(settled.Landmark.Tag, new[] { 0, landmark.Tag });
        Assert.NotEqual(false, await Journal.FindAsync(landmark));
    }

    [Fact]
    public async Task A_bar_outlasts_the_forgetting_of_older_commits()
    {
        var held = await TakeAsync(1);
        var older = await LandAsync(Commit(Part(held, [1])));
        var newest = await LandAsync(Commit(Part(held, [2])));
        var barred = Commit(Part(held, [3])) with { Snapshot = newest.Timestamp };
        await SettleAsync(barred);

        await Journal.ForgetCommitsAsync(Witness, older.Timestamp + 1);

        Assert.Equal(CommitStatus.Refused, (await CommitAsync(barred)).Status);
    }

    [Fact]
    public async Task A_snapshot_names_the_newest_commit_and_its_witness_holds()
    {
        var commit = Commit(Part(await TakeAsync(1), [1]));
        var landmark = await LandAsync(commit);

        var snapshot = await NowAsync();

        Assert.Equal(commit.Tag, landmark.Tag);
        Assert.Equal(new Witness(Witness.Incarnation, landmark), snapshot.Witness);
        Assert.Equal(snapshot, await Journal.ReadSnapshotAsync(snapshot.Witness));
    }

    [Fact]
    public async Task The_history_has_the_landmarks_of_commits_epochs_and_leases_and_no_others()
    {
        var lease = await Journal.TakeLeaseAsync(Witness);
        Assert.InRange((await NowAsync()).Timestamp, lease.Landmark.Timestamp, long.MaxValue);
        var grant = await Journal.TakeEpochAsync(Witness, 1);
        var commit = await LandAsync(Commit(Part(new(1, grant.Epoch), [1])));

        foreach (var landmark in new[] { default, lease.Landmark, grant.Landmark, commit })
        {
            Assert.True(await Journal.FindAsync(landmark));
        }

        Assert.False(await Journal.FindAsync(commit with { Tag = commit.Tag + 1 }));
        Assert.False(await Journal.FindAsync(commit with { Timestamp = commit.Timestamp + 1 }));
    }

    [Fact]
    public async Task A_forgotten_landmark_is_unknown_but_the_newest_is_never_forgotten()
    {
        var held = await TakeAsync(1);
        var old = await LandAsync(Commit(Part(held, [1])));
        var newest = await LandAsync(Commit(Part(held, [2])));

        await Journal.ForgetCommitsAsync(Witness with { Seen = newest }, newest.Timestamp + 100);

        Assert.Null(await Journal.FindAsync(old));
        Assert.True(await Journal.FindAsync(newest));
    }

    [Theory]
    [InlineData("another incarnation")]
    [InlineData("another tag")]
    [InlineData("a later timestamp")]
    [InlineData("nothing")]
    public async Task A_witness_that_does_not_hold_is_given_nothing_and_changes_nothing(string saw)
    {
        var held = await TakeAsync(1);
        var seen = await LandAsync(Commit(Part(held, [1], Marks.Suspect)));
        await Database.Checkpoints.WriteAsync(Witness, 1, seen.Timestamp, [7]);
        var before = await NowAsync();
        var wrong = saw switch
        {
            "another incarnation" => new Witness(Witness.Incarnation + 1, seen),
            "another tag" => Witness with { Seen = seen with { Tag = seen.Tag + 1 } },
            "a later timestamp" => Witness with { Seen = seen with { Timestamp = seen.Timestamp + 1 } },
            _ => default,
        };
        Func<Task>[] calls =
        [
            () => Journal.TakeLeaseAsync(wrong),
            () => Journal.TakeEpochAsync(wrong, 1),
            () => Journal.RenewEpochAsync(wrong, held),
            () => Journal.CommitAsync(wrong, [Commit(Part(held, [2]))]),
            () => Journal.ForgetCommitsAsync(wrong, seen.Timestamp),
            () => Database.Checkpoints.WriteAsync(wrong, 1, seen.Timestamp, [8]),
            () => Journal.TrimAsync(wrong, held, seen.Timestamp),
            () => Journal.ClearSuspectsAsync(wrong, held, seen.Timestamp),
            () => Journal.DropAsync(wrong, held, seen.Timestamp),
        ];

        Assert.Null(await Journal.ReadSnapshotAsync(wrong));
        foreach (var call in calls)
        {
            await Assert.ThrowsAsync<SnapshotExpiredException>(call);
        }

        var log = (await Journal.ReadJournalAsync(1))!;
        Assert.Equal(before, await NowAsync());
        Assert.Equal((null, seen.Timestamp, 1), (log.Checkpoint, log.OldestSuspect, log.Entries.Count));
        Assert.Equal([7], await Database.Checkpoints.ReadAsync(1, seen.Timestamp));
        Assert.Equal(CommitStatus.Committed, (await CommitAsync(Commit(Part(held, [3])))).Status);
    }

    [Fact]
    public async Task Joining_begins_no_incarnation_while_nothing_that_was_seen_is_missing()
    {
        var seen = await LandAsync(Commit(Part(await TakeAsync(1), [1])));
        var now = await NowAsync();

        Assert.Equal(now, await Journal.JoinAsync(default));
        Assert.Equal(now, await Journal.JoinAsync(now.Witness));
        Assert.Equal(now, await Journal.JoinAsync(new Witness(now.Incarnation + 1, seen with { Tag = seen.Tag + 1 })));
    }

    [Fact]
    public async Task Silos_that_saw_what_is_missing_begin_one_incarnation_for_all()
    {
        var seen = await LandAsync(Commit(Part(await TakeAsync(1), [1])));
        var lost = Witness with { Seen = new Landmark(seen.Timestamp + 1, Landmark.NewTag()) };

        var joined = await Task.WhenAll(Enumerable.Range(0, 4).Select(_ => Task.Run(() => Journal.JoinAsync(lost))));

        Assert.NotEqual(Witness.Incarnation, Assert.Single(joined.Select(snapshot => snapshot.Incarnation).Distinct()));
        Assert.Null(await Journal.ReadSnapshotAsync(Witness));
        Assert.NotNull(await Journal.ReadSnapshotAsync(joined[0].Witness));
        Assert.True(await Journal.FindAsync(seen));
    }

    [Fact]
    public async Task A_commit_and_a_settle_that_race_agree()
    {
        var held = await TakeAsync(1);
        for (var round = 0; round < 100; round++)
        {
            var commit = Commit(Part(held, [1]));
            var (landing, settling) = (Task.Run(() => CommitAsync(commit)), Task.Run(() => SettleAsync(commit)));

            Assert.Equal(await landing, await settling);
        }
    }

    [Fact]
    public async Task A_commit_that_races_a_new_epoch_is_in_its_log_or_refused()
    {
        for (var bunch = 1; bunch <= 100; bunch++)
        {
            var held = await TakeAsync(bunch);
            var (landing, taking) = (
                Task.Run(() => CommitAsync(Commit(Part(held, [1])))),
                Task.Run(() => Journal.TakeEpochAsync(Witness, held.Bunch))
            );

            Assert.Equal((await landing).Status == CommitStatus.Committed ? 1 : 0, (await taking).Journal.Entries.Count);
        }
    }

    [Fact]
    public async Task Of_many_first_owners_one_holds_the_epoch_and_the_others_count_as_takeovers()
    {
        var held = await Task.WhenAll(Enumerable.Range(0, 10).Select(_ => Task.Run(() => TakeAsync(7))));

        Assert.Equal(10, held.Distinct().Count());
        Assert.Single(await Journal.ConfirmEpochsAsync(held), current => current);
        Assert.Equal(9, (await NowAsync()).Takeovers);
    }

    [Fact]
    public async Task A_release_and_a_renewal_are_no_takeovers()
    {
        var first = await TakeAsync(1);
        await Journal.ReleaseEpochAsync(first);
        var second = await TakeAsync(1);

        Assert.Null(await Journal.RenewEpochAsync(Witness, first));
        Assert.NotNull(await Journal.RenewEpochAsync(Witness, second));
        Assert.Equal(CommitStatus.Refused, (await CommitAsync(Commit(Part(second, [1])))).Status);
        Assert.Equal(0, (await NowAsync()).Takeovers);
    }

    [Fact]
    public async Task A_new_owner_is_told_whether_it_took_the_bunch_over()
    {
        var first = await Journal.TakeEpochAsync(Witness, 1);
        await Journal.ReleaseEpochAsync(new BunchEpoch(1, first.Epoch));
        var second = await Journal.TakeEpochAsync(Witness, 1);
        var third = await Journal.TakeEpochAsync(Witness, 1);

        Assert.Equal([false, false, true], [first.IsTakeover, second.IsTakeover, third.IsTakeover]);
    }

    [Fact]
    public async Task A_forgotten_commit_never_lands_again_and_the_snapshot_stays()
    {
        var held = await TakeAsync(1);
        var old = Commit(Part(held, [1]));
        await CommitAsync(old);
        var newest = (await LandAsync(Commit(Part(held, [2])))).Timestamp;

        await Journal.ForgetCommitsAsync(Witness, newest);

        Assert.Equal(CommitStatus.Refused, (await CommitAsync(old)).Status);
        Assert.Equal(CommitStatus.Forgotten, (await SettleAsync(old)).Status);
        Assert.Equal(newest, (await NowAsync()).Timestamp);
    }

    [Fact]
    public async Task A_trim_needs_the_current_epoch_and_a_stored_checkpoint()
    {
        var stale = await TakeAsync(1);
        var held = await TakeAsync(1);
        await CommitAsync(Commit(Part(held, [1], Marks.Suspect | Marks.Wasteful)));
        var second = (await LandAsync(Commit(Part(held, [2], Marks.Suspect)))).Timestamp;
        await CommitAsync(Commit(Part(held, [3])));

        Assert.False(await Journal.TrimAsync(Witness, held, second));
        await Database.Checkpoints.WriteAsync(Witness, 1, second, [9]);
        await Database.Checkpoints.WriteAsync(Witness, 1, second, [1, 2]);
        Assert.False(await Journal.TrimAsync(Witness, stale, second));
        Assert.True(await Journal.TrimAsync(Witness, held, second));
        await Journal.ReclaimSpaceAsync();

        var log = (await Journal.ReadJournalAsync(1))!;
        Assert.Equal((second, second, second), (log.Checkpoint, log.Floor, log.OldestSuspect));
        Assert.Equal([3], Assert.Single(log.Entries).Record);
        Assert.Equal([1, 2], await Database.Checkpoints.ReadAsync(1, second));
        Assert.Equal([new StoredBunch(1, 2, 1)], await Journal.ListBunchesAsync());
        Assert.Equal([new MarkedBunch(1, Marks.Suspect, second)], await Journal.ListMarkedAsync(long.MaxValue));
    }

    [Fact]
    public async Task A_drop_spares_newer_records_and_leaves_its_floor_behind()
    {
        var held = await TakeAsync(1);
        var timestamp = (await LandAsync(Commit(Part(held, [1], Marks.Suspect)))).Timestamp;

        Assert.False(await Journal.DropAsync(Witness, held, timestamp - 1));
        Assert.True(await Journal.DropAsync(Witness, held, timestamp));
        await Database.Checkpoints.WriteAsync(Witness, 1, timestamp, [1]);
        await Journal.ReclaimSpaceAsync();

        Assert.Null(await Database.Checkpoints.ReadAsync(1, timestamp));
        Assert.Empty(await Journal.ListBunchesAsync());
        Assert.Empty(await Journal.ListMarkedAsync(long.MaxValue));
        Assert.Equal(timestamp, (await Journal.TakeEpochAsync(Witness, 1)).Journal.Floor);
        Assert.Equal(CommitStatus.Refused, (await CommitAsync(Commit(Part(held, [2])))).Status);
    }

    [Fact]
    public async Task Suspect_marks_stay_until_the_owner_clears_them_and_wasteful_marks_wait_for_the_horizon()
    {
        var stale = await TakeAsync(1);
        var held = await TakeAsync(1);
        var timestamp = (await LandAsync(Commit(Part(held, [1], Marks.Suspect | Marks.Wasteful)))).Timestamp;

        await Journal.ClearSuspectsAsync(Witness, stale, timestamp);
        await Journal.ClearSuspectsAsync(Witness, held, timestamp - 1);
        Assert.Equal(Marks.Suspect, Assert.Single(await Journal.ListMarkedAsync(0)).Marks);

        await Journal.ClearSuspectsAsync(Witness, held, timestamp);
        Assert.Empty(await Journal.ListMarkedAsync(0));
        Assert.Equal(Marks.Wasteful, Assert.Single(await Journal.ListMarkedAsync(timestamp)).Marks);
    }

    [Fact]
    public async Task Silos_see_each_others_horizon_until_it_is_withdrawn_or_old()
    {
        var hour = TimeSpan.FromHours(1);
        await Journal.ShareHorizonAsync("a", new(5), hour);
        await Journal.ShareHorizonAsync("b", new(6, BulkLoad: 9), hour);

        Assert.Equal(
            [new(5), new(6, 9), new(7)],
            (await Journal.ShareHorizonAsync("c", new(7), hour)).Select(note => note.Hold).OrderBy(hold => hold.Snapshot)
        );
        Assert.Equal(["b", "c"], (await Journal.ShareHorizonAsync("a", null, hour)).Select(note => note.Silo).Order());
        Assert.Equal("c", Assert.Single(await Journal.ShareHorizonAsync("c", new(8), TimeSpan.Zero)).Silo);
    }

    [Fact]
    public async Task Leases_never_repeat()
    {
        var first = await LeaseAsync();
        await ReopenAsync();

        Assert.Equal(1, first);
        Assert.True(await LeaseAsync() > first);
        Assert.InRange(await LeaseAsync(above: 500), 501, 502);
        Assert.InRange(await LeaseAsync(above: 7), 502, 503);
    }

    private protected abstract Task<IDatabase> ConnectAsync();

    private protected static CommitPart Part(BunchEpoch held, byte[]? record, Marks marks = Marks.None) =>
        new(held.Bunch, held.Epoch, record, marks);

    private protected static JournalCommit Commit(params CommitPart[] parts) =>
        new(Guid.CreateVersion7(), Landmark.NewTag(), Snapshot: 0, parts);

    private protected async Task<BunchEpoch> TakeAsync(long bunch) =>
        new(bunch, (await Journal.TakeEpochAsync(Witness, bunch)).Epoch);

    private protected async Task<CommitOutcome> CommitAsync(JournalCommit commit) =>
        (await Journal.CommitAsync(Witness, [commit]))[0];

    private protected async Task<Landmark> LandAsync(JournalCommit commit)
    {
        var outcome = await CommitAsync(commit);
        Assert.Equal(CommitStatus.Committed, outcome.Status);
        return outcome.Landmark;
    }

    private protected async Task<CommitOutcome> SettleAsync(JournalCommit commit) =>
        (await Journal.SettleAsync([new DoubtfulCommit(commit.Id, commit.Snapshot)]))[0];

    private protected async Task<long> LeaseAsync(long above = 0) => (await Journal.TakeLeaseAsync(Witness, above)).Number;

    private protected async Task<Snapshot> NowAsync() => Assert.NotNull(await Journal.ReadSnapshotAsync(Witness));

    private protected async Task ReopenAsync()
    {
        await Database.DisposeAsync();
        await InitializeAsync();
    }

    private static JournalCommit Again(JournalCommit commit) => commit with { Tag = Landmark.NewTag() };
}
