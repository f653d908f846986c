namespace OrleansPbr.Comparison.Counting;

/// <summary>The owner counts the references to an object, and is told of each copy and each deletion.</summary>
internal class NaiveCounting : CountingSite
{
    protected Dictionary<int, int> Counts { get; } = [];

    protected HashSet<int> Imports { get; } = [];

    protected override IEnumerable<int> Entries => Counts.Keys;

    public override async Task<object?> ExportAsync(int target, int to)
    {
        await AdjustAsync(target, +1);
        return null;
    }

    public override Task ImportAsync(int target, int from, object? rider)
    {
        // A site needs one counted reference, and the owner none.
        _ = IsOwn(target) || !Imports.Add(target) ? AdjustAsync(target, -1) : null;
        return Task.CompletedTask;
    }

    protected virtual Task TellAsync(int owner, object message)
    {
        Send(owner, message);
        return Task.CompletedTask;
    }

    protected override void LetGo(HashSet<int> held)
    {
        foreach (var target in Imports.Except(held).ToList())
        {
            Imports.Remove(target);
            _ = AdjustAsync(target, -1);
        }
    }

    protected override Task<object?> ServeAsync(int from, object message)
    {
        var (target, change) = (Adjust)message;
        if ((Counts[target] = Counts.GetValueOrDefault(target) + change) <= 0)
        {
            Counts.Remove(target);
            Release();
        }

        return Reply();
    }

    protected virtual Task AdjustAsync(int target, int change) =>
        IsOwn(target) ? ServeAsync(Index, new Adjust(target, change)) : TellAsync(SiteOf(target), new Adjust(target, change));

    protected sealed record Adjust(int Target, int Change);
}

/// <summary>Each message is repeated until it is acknowledged, and a copy leaves only once its increment has been.</summary>
internal class AcknowledgedCounting : NaiveCounting
{
    protected override Task TellAsync(int owner, object message) => InsistAsync(owner, message);
}
