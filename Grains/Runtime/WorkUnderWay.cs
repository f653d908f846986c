namespace OrleansPbr.Runtime;

/// <summary>Counts work that a stopping silo waits for.</summary>
internal sealed class WorkUnderWay
{
    private TaskCompletionSource? idle;
    private int count;

    /// <summary>The work counts until the result is disposed.</summary>
    public Entry Enter()
    {
        Interlocked.Increment(ref count);
        return new Entry(this);
    }

    /// <summary>Ends at the first moment from now on at which there is none. For one caller at a time.</summary>
    public Task DrainAsync()
    {
        var drained = new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);
        Interlocked.Exchange(ref idle, drained);
        return Volatile.Read(ref count) == 0 ? Task.CompletedTask : drained.Task;
    }

    private void Leave()
    {
        if (Interlocked.Decrement(ref count) == 0)
        {
            Volatile.Read(ref idle)?.TrySetResult();
        }
    }

    internal readonly struct Entry(WorkUnderWay work) : IDisposable
    {
        public void Dispose() => work.Leave();
    }
}
