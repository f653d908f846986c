namespace OrleansPbr.Comparison.Counting;

/// <summary>
/// Each reference carries a weight, and the owner knows their sum. A copy takes half of the weight, so only deletions are sent.
/// A reference of weight 1 is put behind an indirection, which has a fresh weight to give out.
/// </summary>
internal sealed class WeightedCounting : CountingSite
{
    public const int FullWeight = 1 << 8;

    // An object's cell has its id, and an indirection's a negative number.
    private readonly Dictionary<int, int> sums = [];
    private readonly Dictionary<int, Share> behindIndirection = [];
    private readonly Dictionary<int, Share> imports = [];

    public int Indirections { get; private set; }

    protected override IEnumerable<int> Entries => sums.Keys.Where(cell => cell >= 0);

    public override Task<object?> ExportAsync(int target, int to)
    {
        if (IsOwn(target))
        {
            return Reply(Issue(target));
        }

        if (imports[target].Weight == 1)
        {
            behindIndirection[-++Indirections] = imports[target];
            imports[target] = Issue(-Indirections);
        }

        return Reply(imports[target] = imports[target] with { Weight = imports[target].Weight / 2 });
    }

    public override Task ImportAsync(int target, int from, object? rider)
    {
        if (IsOwn(target) || !imports.TryAdd(target, (Share)rider!))
        {
            GiveBack((Share)rider!);
        }

        return Task.CompletedTask;
    }

    protected override void LetGo(HashSet<int> held)
    {
        foreach (var target in imports.Keys.Except(held).ToList())
        {
            imports.Remove(target, out var share);
            GiveBack(share!);
        }
    }

    protected override Task<object?> ServeAsync(int from, object message)
    {
        var (_, cell, weight) = (Share)message;
        if ((sums[cell] = sums.GetValueOrDefault(cell) - weight) <= 0)
        {
            sums.Remove(cell);
            Release();
            if (behindIndirection.Remove(cell, out var share))
            {
                GiveBack(share);
            }
        }

        return Reply();
    }

    private Share Issue(int cell)
    {
        sums[cell] = sums.GetValueOrDefault(cell) + FullWeight;
        return new Share(Index, cell, FullWeight);
    }

    private void GiveBack(Share share) => Send(share.Site, share);

    private sealed record Share(int Site, int Cell, int Weight);
}
