namespace OrleansPbr.Typed;

/// <summary>A lock that may be held across awaits. Disposing it lets the next caller in.</summary>
internal readonly struct Exclusive(SemaphoreSlim gate) : IDisposable
{
    public static async ValueTask<Exclusive> EnterAsync(SemaphoreSlim gate, CancellationToken cancellationToken)
    {
        await gate.WaitAsync(cancellationToken);
        return new Exclusive(gate);
    }

    public void Dispose() => gate.Release();
}
