using Numbers = OrleansPbr.PersistentDictionary<int, int>;

namespace OrleansPbr.Tests.Typed;

/// <summary>Two transactions begin on one persistent collection, and the one that commits second must be refused.</summary>
public sealed class CollectionConflictTests : TypedTest
{
    [Fact]
    public async Task A_write_to_a_page_that_was_merged_away_conflicts_under_snapshot_isolation()
    {
        // Leaves pages of 16, 16 and 10 keys.
        var numbers = await NumbersAsync(Enumerable.Range(0, 138));
        foreach (var key in Enumerable.Range(64, 48).Concat(Enumerable.Range(0, 48)))
        {
            await numbers.RemoveAsync(key);
        }

        await ConflictAsync(numbers, Isolation.Snapshot, first => first.RemoveAsync(48), second => second.SetAsync(120, -1));
    }

    [Fact]
    public async Task A_dictionary_that_shrinks_to_a_page_which_was_written_conflicts_under_snapshot_isolation() =>
        await ConflictAsync(
            await NumbersAsync(Enumerable.Range(0, 65)),
            Isolation.Snapshot,
            first => first.SetAsync(5, -1),
            second => second.RemoveAsync(64)
        );

    [Fact]
    public async Task A_list_that_shrinks_to_a_page_which_was_written_conflicts_under_snapshot_isolation()
    {
        var list = new PersistentList<int>();
        for (var i = 0; i < 65; i++)
        {
            await list.AddAsync(i);
        }

        await ConflictAsync(list, Isolation.Snapshot, first => first.SetAsync(5, -1), second => second.RemoveAtAsync(64));
    }

    [Fact]
    public async Task A_key_that_was_found_missing_and_is_then_added_conflicts() =>
        await ConflictAsync(
            await NumbersAsync(Enumerable.Range(0, 1000).Select(i => i * 10)),
            Isolation.Serializable,
            first => first.SetAsync(5005, 1),
            async second => await second.SetAsync(0, await second.RangeAsync(5001, 5009).CountAsync() - 1)
        );

    private static async Task<Numbers> NumbersAsync(IEnumerable<int> keys)
    {
        var numbers = new Numbers();
        foreach (var key in keys)
        {
            await numbers.SetAsync(key, key);
        }

        return numbers;
    }

    private async Task ConflictAsync<T>(T collection, Isolation isolation, Func<T, Task> first, Func<T, Task> second)
        where T : class
    {
        await PutAsync(collection);
        await using var winner = await Store.BeginAsync(isolation);
        await using var loser = await Store.BeginAsync(isolation);
        await first((await winner.GetRootAsync<T>("root"))!);
        await second((await loser.GetRootAsync<T>("root"))!);

        await winner.CommitAsync();

        await Assert.ThrowsAsync<TransactionConflictException>(() => loser.CommitAsync());
    }
}
