namespace OrleansPbr.Comparison.Counting;

/// <summary>
/// Each site counts the copies that it gave out, and remembers who gave it its own. Those parents form a tree, which shrinks
/// from its leaves, so only deletions are sent.
/// </summary>
internal sealed class IndirectCounting : CountingSite
{
    private readonly Dictionary<int, int> copies = [];
    private readonly Dictionary<int, int> parents = [];

    protected override IEnumerable<int> Entries => copies.Keys.Where(IsOwn);

    public override Task<object?> ExportAsync(int target, int to)
    {
        copies[target] = copies.GetValueOrDefault(target) + 1;
        return Reply();
    }

    public override Task ImportAsync(int target, int from, object? rider)
    {
        if (IsOwn(target) || !parents.TryAdd(target, from))
        {
            Send(from, new Decrement(target));
        }

        return Task.CompletedTask;
    }

    protected override void LetGo(HashSet<int> held)
    {
        foreach (var target in parents.Keys.Except(held).Except(copies.Keys).ToList())
        {
            parents.Remove(target, out var parent);
            Send(parent, new Decrement(target));
        }
    }

    protected override Task<object?> ServeAsync(int from, object message)
    {
        var target = ((Decrement)message).Target;
        if ((copies[target] = copies.GetValueOrDefault(target) - 1) <= 0)
        {
            copies.Remove(target);
            Release();
        }

        return Reply();
    }

    private sealed record Decrement(int Target);
}
