using OrleansPbr.Bunches;
using OrleansPbr.Errors;

namespace OrleansPbr.Tests.Bunches;

public sealed class LockTests
{
    [Theory]
    [InlineData("writes", "writes", false)]
    [InlineData("writes", "reads", false)]
    [InlineData("writes", "lists", false)]
    [InlineData("writes", "links", true)]
    [InlineData("reads", "reads", true)]
    [InlineData("links", "links", true)]
    [InlineData("frees", "links", false)]
    [InlineData("frees", "reads", false)]
    [InlineData("frees", "writes", false)]
    [InlineData("frees", "cuts stub", false)]
    [InlineData("uses stub", "uses stub", true)]
    [InlineData("cuts stub", "uses stub", false)]
    [InlineData("cuts stub", "writes", true)]
    public void Two_commits_on_one_object_or_stub_are_prepared_together_only_if_neither_can_harm_the_other(
        string one,
        string other,
        bool together
    )
    {
        Assert.Equal(together, BothLock(one, other));
        Assert.Equal(together, BothLock(other, one));
    }

    [Fact]
    public void An_unlocked_commit_is_in_nobodys_way()
    {
        var locks = new LockTable(bunch: 1);
        var first = CommitThat("writes");
        Assert.Null(locks.TryLock(first, default));

        locks.Unlock(first);

        Assert.Null(locks.TryLock(CommitThat("writes"), default));
        Assert.Throws<InvariantException>(() => locks.Unlock(first));
    }

    private static bool BothLock(string first, string second)
    {
        var locks = new LockTable(bunch: 1);
        Assert.Null(locks.TryLock(CommitThat(first), default));
        return locks.TryLock(CommitThat(second), default) is null;
    }

    private static PreparedCommit CommitThat(string does)
    {
        var commit = new PreparedCommit(new CommitTicket(Guid.NewGuid(), default, "", default), lowerBound: 0, preparedAt: 0)
        {
            IsCut = does is "frees" or "cuts stub",
            ReadAll = does == "lists",
            Written = does is "writes" or "frees" ? [1] : [],
            Stubs = does is "uses stub" or "cuts stub" ? [new ObjectId(2, 2)] : [],
        };
        commit.Read.UnionWith(does == "reads" ? [1] : []);
        commit.Linked.UnionWith(does == "links" ? [1] : []);
        return commit;
    }
}
