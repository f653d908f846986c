using OrleansPbr.Errors;

namespace OrleansPbr.Typed;

/// <summary>Counts the calls that change something and have not returned, so that a commit notices one that was not awaited.</summary>
internal sealed class WritesUnderWay
{
    private int count;

    public Write Begin()
    {
        Interlocked.Increment(ref count);
        return new Write(this);
    }

    public void RequireNone()
    {
        if (Volatile.Read(ref count) > 0)
        {
            var cause = "The transaction cannot commit, since a call that changes it, such as SetAsync, has not finished. Nothing was "
                + "written. Await that call.";
            throw Refusal.Usage(cause).ToException();
        }
    }

    /// <summary>The default stands for no write.</summary>
    internal readonly struct Write(WritesUnderWay? writes) : IDisposable
    {
        public void Dispose()
        {
            if (writes is not null)
            {
                Interlocked.Decrement(ref writes.count);
            }
        }
    }
}
