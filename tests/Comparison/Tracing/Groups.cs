using OrleansPbr.Comparison.Arena;
using OrleansPbr.Comparison.Counting;

namespace OrleansPbr.Comparison.Tracing;

/// <summary>
/// Lang, Queinnec and Piquer: counting, and tracing within a group of the sites that answer. An entry is soft if its count comes
/// from the group alone. Hardness spreads from the roots and the other entries, and what stays soft is cut.
/// </summary>
internal sealed class Groups : AcknowledgedCounting
{
    private static readonly TimeSpan JoinWait = TimeSpan.FromMilliseconds(200);
    private static readonly TimeSpan Patience = TimeSpan.FromSeconds(2);

    private readonly HashSet<int> handled = [];
    private Dictionary<int, int> countsFromOutside = [];
    private HashSet<int> hard = [];
    private int round;
    private int led;

    private IEnumerable<int> Soft => countsFromOutside.Keys.Except(hard);

    public override void Handle(int id) => handled.Add(id);

    public override Task TickAsync() => Index == 0 ? EndsInTimeAsync(LeadAsync(++led), Patience) : Task.CompletedTask;

    protected override async Task<object?> ServeAsync(int from, object message)
    {
        switch (message)
        {
            case Invite(var number) when number > round:
                (round, countsFromOutside, hard) = (number, new Dictionary<int, int>(Counts), []);
                handled.Clear();
                return true;
            case Discount(var number, var group) when number == round:
                return await TellAsync(group, Imports, ids => new Inside(number, ids));
            case Inside(var number, var ids) when number == round:
                ids.Where(countsFromOutside.ContainsKey).ToList().ForEach(id => countsFromOutside[id]--);
                return true;
            case Propagate(var number, var group) when number == round:
                var outside = countsFromOutside.Where(entry => entry.Value > 0).Select(entry => entry.Key);
                var found = Trace(Roots.Concat(handled).Concat(outside), hard);
                var wasStable = !found.Exists(countsFromOutside.ContainsKey);
                return await TellAsync(group, found, ids => new Harden(number, ids)) && wasStable;
            case Harden(var number, var ids) when number == round:
                handled.UnionWith(ids);
                return !Soft.Intersect(ids).Any();
            case Cut(var number) when number == round:
                Soft.ToList().ForEach(id => Counts.Remove(id));
                Release();
                return true;
            case Adjust(var target, var change):
                _ = change > 0 && handled.Add(target);
                return await base.ServeAsync(from, message);
            default:
                return false;
        }
    }

    private async Task<bool> TellAsync(int[] group, IEnumerable<int> ids, Func<int[], object> message)
    {
        var bySite = ids.Where(id => !IsOwn(id) && group.Contains(SiteOf(id))).GroupBy(SiteOf);
        return !(await Task.WhenAll(bySite.Select(some => InsistAsync(some.Key, message([.. some]))))).Contains(false);
    }

    private async Task LeadAsync(int number)
    {
        var answers = Addresses.AllSites.Select(site => InsistAsync(site, new Invite(number))).ToList();
        await EndsInTimeAsync(Task.WhenAll(answers), JoinWait);
        int[] group = [.. Addresses.AllSites.Where(site => answers[site].IsCompleted)];
        async Task<bool> AllAsync(object message) =>
            !(await Task.WhenAll(group.Select(site => InsistAsync(site, message)))).Contains(false);

        await AllAsync(new Discount(number, group));
        while (led == number)
        {
            if (await AllAsync(new Propagate(number, group)))
            {
                await AllAsync(new Cut(number));
                return;
            }
        }
    }

    private sealed record Invite(int Round);

    private sealed record Discount(int Round, int[] Group);

    private sealed record Inside(int Round, int[] Ids);

    private sealed record Propagate(int Round, int[] Group);

    private sealed record Harden(int Round, int[] Ids);

    private sealed record Cut(int Round);
}
