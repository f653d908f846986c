namespace OrleansPbr.Comparison.Counting;

/// <summary>
/// The owner lists the sites that hold an object. Notices are numbered, so they may be repeated and overtaken. A sender holds on
/// to a reference until the receiver is on the list.
/// </summary>
internal class ReferenceListing : CountingSite
{
    private readonly Dictionary<(int Site, int Target), long> newestNotice = [];
    private readonly HashSet<int> imports = [];
    private long notices;

    protected HashSet<(int Site, int Target)> Listed { get; } = [];

    protected override IEnumerable<int> Entries => Listed.Select(pair => pair.Target).Concat(InTransit);

    public override Task ImportAsync(int target, int from, object? rider) =>
        !IsOwn(target) && imports.Add(target) ? NotifyAsync(target, holds: true) : Task.CompletedTask;

    protected override void LetGo(HashSet<int> held)
    {
        foreach (var target in imports.Except(held).ToList())
        {
            imports.Remove(target);
            _ = NotifyAsync(target, holds: false);
        }
    }

    protected override Task<object?> ServeAsync(int from, object message)
    {
        var (target, holds, number) = (Notice)message;
        if (number > newestNotice.GetValueOrDefault((from, target)))
        {
            newestNotice[(from, target)] = number;
            if (holds)
            {
                Listed.Add((from, target));
                Handle(target);
            }
            else
            {
                Unlist((from, target));
            }
        }

        return Reply();
    }

    protected void Unlist((int Site, int Target) pair)
    {
        Listed.Remove(pair);
        Release();
    }

    private Task<object?> NotifyAsync(int target, bool holds) =>
        InsistAsync(SiteOf(target), new Notice(target, holds, ++notices));

    private sealed record Notice(int Target, bool Holds, long Number);
}
