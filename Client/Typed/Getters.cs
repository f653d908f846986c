using OrleansPbr.Errors;
using OrleansPbr.Mapping;

namespace OrleansPbr.Typed;

/// <summary>Loads a lazy member for its getter, which blocks on a miss, as a page fault does in Larchant.</summary>
internal sealed class Getters(Workspace workspace, bool requireIncludes)
{
    private readonly Siblings siblings = new(workspace);
    private int blockingLoads;

    /// <summary>How many getters have had to wait.</summary>
    public int BlockingLoads => Volatile.Read(ref blockingLoads);

    public void Load(KeptValue value, ILazyValue lazy)
    {
        Loader loader;
        lock (workspace.Gate)
        {
            // Another thread has loaded it, or this one is doing so and has come to a key's hash or a hook.
            if (value.State != DecodeState.Undecoded)
            {
                return;
            }

            RequireOpen(value);
            loader = new Loader(workspace, Start, lazy.Cohort.Through(lazy.Member));
        }

        try
        {
            Run(loader, value);
        }
        finally
        {
            workspace.Loading.GiveUp(loader);
        }

        object? Start(Loader starting)
        {
            starting.Add(value);
            return null;
        }
    }

    private void Run(Loader loader, KeptValue value)
    {
        var hasWaited = false;
        while (workspace.Loading.Advance(loader, () => value.Place) is { } missing)
        {
            if (requireIncludes)
            {
                var cause = $"{value.Place} is not loaded, and RequireIncludes forbids waiting for it. Load it first with tx.IncludeAsync.";
                throw Refusal.Usage(cause).ToException();
            }

            if (!hasWaited)
            {
                Interlocked.Increment(ref blockingLoads);
                hasWaited = true;
            }

            List<ObjectId> ahead;
            lock (workspace.Gate)
            {
                ahead = siblings.Pick(loader.Cohort, missing);
            }

            var areStalling = loader.FollowsPlainReferences;
            loader.Supply(Blocking.Wait(() => workspace.Untyped.Reader.FetchWithAheadAsync(missing, ahead, areStalling)));
        }
    }

    private void RequireOpen(KeptValue value)
    {
        if (workspace.Untyped.IsEnded)
        {
            var cause = $"{value.Place} was first used after its transaction had ended. Use it inside the transaction, "
                + "or load it there with tx.IncludeAsync.";
            throw Refusal.Usage(cause).ToException();
        }
    }
}
