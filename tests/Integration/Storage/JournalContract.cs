using OrleansPbr.Storage;

namespace OrleansPbr.Tests.Storage;

/// <summary>What every database must do. Each back end derives from this.</summary>
public abstract class JournalContract : IAsyncLifetime
{
    private protected IDatabase Database { get; private set; } = null!;

    private protected IJournal Journal => Database.Journal;

    public async ValueTask InitializeAsync()
    {
        Database = await ConnectAsync();
        await Database.OpenAsync();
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
        var timestamp = (await CommitAsync(Commit(Part(a, [1]), Part(b, [2]), Part(read, null)))).Timestamp;

        await ReopenAsync();

        Assert.Equal(timestamp, (await Journal.ReadSnapshotAsync()).Timestamp);
        Assert.Equal([1], Assert.Single((await Journal.TakeEpochAsync(1)).Log.Entries).Record);
        Assert.Equal(timestamp, Assert.Single((await Journal.TakeEpochAsync(2)).Log.Entries).Timestamp);
        Assert.Empty((await Journal.TakeEpochAsync(3)).Log.Entries);
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task A_stale_epoch_refuses_its_commit_and_no_other_in_the_batch(bool written)
    {
        var (stale, current) = (await TakeAsync(1), await TakeAsync(2));
        await TakeAsync(1);

        var outcomes = await Journal.CommitAsync([
            Commit(Part(stale, written ? [1] : null), Part(current, [1])),
            Commit(Part(current, [2])),
        ]);

        Assert.Equal([CommitStatus.Refused, CommitStatus.Committed], outcomes.Select(outcome => outcome.Status));
        Assert.Equal([2], Assert.Single((await Journal.ReadLogAsync(2))!.Entries).Record);
    }

    [Fact]
    public async Task An_id_lands_once()
    {
        var commit = Commit(Part(await TakeAsync(1), [1]));

        var outcomes = (await Journal.CommitAsync([commit, commit])).Append(await CommitAsync(commit)).ToList();

        Assert.Equal(
            [CommitStatus.Committed, CommitStatus.Duplicate, CommitStatus.Duplicate],
            outcomes.Select(outcome => outcome.Status)
        );
        Assert.Single(outcomes.DistinctBy(outcome => outcome.Timestamp));
        Assert.Single((await Journal.ReadLogAsync(1))!.Entries);
    }

    [Fact]
    public async Task A_commit_and_a_settle_that_race_agree()
    {
        var held = await TakeAsync(1);
        for (var round = 0; round < 100; round++)
        {
            var commit = Commit(Part(held, [1]));
            var (landing, settling) = (Task.Run(() => CommitAsync(commit)), Task.Run(() => Journal.SettleAsync(commit.Id, 0)));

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
                Task.Run(() => Journal.TakeEpochAsync(held.Bunch))
            );

            Assert.Equal((await landing).Status == CommitStatus.Committed ? 1 : 0, (await taking).Log.Entries.Count);
        }
    }

    [Fact]
    public async Task Of_many_first_owners_one_holds_the_epoch_and_the_others_count_as_takeovers()
    {
        var held = await Task.WhenAll(Enumerable.Range(0, 10).Select(_ => Task.Run(() => TakeAsync(7))));

        Assert.Equal(10, held.Distinct().Count());
        Assert.Single(await Journal.ConfirmEpochsAsync(held), current => current);
        Assert.Equal(9, (await Journal.ReadSnapshotAsync()).Takeovers);
    }

    [Fact]
    public async Task A_release_and_a_renewal_are_no_takeovers()
    {
        var first = await TakeAsync(1);
        await Journal.ReleaseEpochAsync(first);
        var second = await TakeAsync(1);

        Assert.Null(await Journal.RenewEpochAsync(first));
        Assert.NotNull(await Journal.RenewEpochAsync(second));
        Assert.Equal(CommitStatus.Refused, (await CommitAsync(Commit(Part(second, [1])))).Status);
        Assert.Equal(0, (await Journal.ReadSnapshotAsync()).Takeovers);
    }

    [Fact]
    public async Task A_forgotten_commit_never_lands_again_and_the_snapshot_stays()
    {
        var held = await TakeAsync(1);
        var old = Commit(Part(held, [1]));
        await CommitAsync(old);
        var newest = (await CommitAsync(Commit(Part(held, [2])))).Timestamp;

        await Journal.ForgetCommitsAsync(newest);

        Assert.Equal(CommitStatus.Refused, (await CommitAsync(old)).Status);
        Assert.Equal(CommitStatus.Forgotten, (await Journal.SettleAsync(old.Id, old.Snapshot)).Status);
        Assert.Equal(newest, (await Journal.ReadSnapshotAsync()).Timestamp);
    }

    [Fact]
    public async Task A_trim_needs_the_current_epoch_and_a_stored_checkpoint()
    {
        var stale = await TakeAsync(1);
        var held = await TakeAsync(1);
        await CommitAsync(Commit(Part(held, [1], Marks.Suspect | Marks.Wasteful)));
        var second = (await CommitAsync(Commit(Part(held, [2], Marks.Suspect)))).Timestamp;
        await CommitAsync(Commit(Part(held, [3])));

        Assert.False(await Journal.TrimAsync(held, second));
        await Database.Checkpoints.WriteAsync(1, second, [9]);
        await Database.Checkpoints.WriteAsync(1, second, [1, 2]);
        Assert.False(await Journal.TrimAsync(stale, second));
        Assert.True(await Journal.TrimAsync(held, second));
        await Journal.ReclaimSpaceAsync();

        var log = (await Journal.ReadLogAsync(1))!;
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
        var timestamp = (await CommitAsync(Commit(Part(held, [1], Marks.Suspect)))).Timestamp;

        Assert.False(await Journal.DropAsync(held, timestamp - 1));
        Assert.True(await Journal.DropAsync(held, timestamp));
        await Database.Checkpoints.WriteAsync(1, timestamp, [1]);
        await Journal.ReclaimSpaceAsync();

        Assert.Null(await Database.Checkpoints.ReadAsync(1, timestamp));
        Assert.Empty(await Journal.ListBunchesAsync());
        Assert.Empty(await Journal.ListMarkedAsync(long.MaxValue));
        Assert.Equal(timestamp, (await Journal.TakeEpochAsync(1)).Log.Floor);
        Assert.Equal(CommitStatus.Refused, (await CommitAsync(Commit(Part(held, [2])))).Status);
    }

    [Fact]
    public async Task Suspect_marks_stay_until_the_owner_clears_them_and_wasteful_marks_wait_for_the_horizon()
    {
        var stale = await TakeAsync(1);
        var held = await TakeAsync(1);
        var timestamp = (await CommitAsync(Commit(Part(held, [1], Marks.Suspect | Marks.Wasteful)))).Timestamp;

        await Journal.ClearSuspectsAsync(stale, timestamp);
        await Journal.ClearSuspectsAsync(held, timestamp - 1);
        Assert.Equal(Marks.Suspect, Assert.Single(await Journal.ListMarkedAsync(0)).Marks);

        await Journal.ClearSuspectsAsync(held, timestamp);
        Assert.Empty(await Journal.ListMarkedAsync(0));
        Assert.Equal(Marks.Wasteful, Assert.Single(await Journal.ListMarkedAsync(timestamp)).Marks);
    }

    [Fact]
    public async Task Silos_see_each_others_horizon_until_it_is_withdrawn_or_old()
    {
        var hour = TimeSpan.FromHours(1);
        await Journal.ShareHorizonAsync("a", new(5), hour);
        await Journal.ShareHorizonAsync("b", new(6, Load: 9), hour);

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
        var first = await Journal.TakeLeaseAsync();
        await ReopenAsync();

        Assert.Equal(1, first);
        Assert.True(await Journal.TakeLeaseAsync() > first);
        Assert.InRange(await Journal.TakeLeaseAsync(above: 500), 501, 502);
        Assert.InRange(await Journal.TakeLeaseAsync(above: 7), 502, 503);
    }

    private protected abstract Task<IDatabase> ConnectAsync();

    private static CommitPart Part(BunchEpoch held, byte[]? record, Marks marks = Marks.None) =>
        new(held.Bunch, held.Epoch, record, marks);

    private static JournalCommit Commit(params CommitPart[] parts) => new(Guid.CreateVersion7(), 0, parts);

    private async Task<BunchEpoch> TakeAsync(long bunch) => new(bunch, (await Journal.TakeEpochAsync(bunch)).Epoch);

    private async Task<CommitOutcome> CommitAsync(JournalCommit commit) => (await Journal.CommitAsync([commit]))[0];

    private async Task ReopenAsync()
    {
        await Database.DisposeAsync();
        await InitializeAsync();
    }
}
