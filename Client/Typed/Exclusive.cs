namespace OrleansPbr.Typed;

/// <summary>A lock that may be held across awaits. Disposing it lets the next caller in.</summary>
internal readonly struct Exclusive(SemaphoreSlim gate) : IDisposable
{
    public static ValueTask<Exclusive> EnterAsync(SemaphoreSlim gate, CancellationToken cancellationToken)
    {
        var waiting = gate.WaitAsync(cancellationToken);
        return waiting.IsCompletedSuccessfully ? new ValueTask<Exclusive>(new Exclusive(gate)) : AfterAsync(waiting, gate);
    }

    public void Dispose() => gate.Release();

    private static async ValueTask<Exclusive> AfterAsync(Task waiting, SemaphoreSlim gate)
    {
        await waiting;
        return new Exclusive(gate);
    }
}
