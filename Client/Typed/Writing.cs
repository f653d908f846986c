using OrleansPbr.Errors;
using OrleansPbr.Mapping;

namespace OrleansPbr.Typed;

/// <summary>Gives one transaction's new objects their ids, commits its changes, and ends it.</summary>
internal sealed class Writing(Workspace workspace)
{
    // IdOf looks for a new object's holder only while that stays within a few times the cost of the commit.
    private const int FreeSearchWork = 10_000;

    private ChangeFinder? finder;
    private AfterCommit? afterCommit;
    private bool mayHaveLanded;

    public bool HasCommitted { get; private set; }

    private UntypedTransaction Untyped => workspace.Untyped;

    private ChangeFinder Finder => finder ??= new ChangeFinder(workspace);

    public ObjectId IdOf(object value)
    {
        ArgumentNullException.ThrowIfNull(value);
        using var locked = workspace.Gate.EnterScope();
        var known = workspace.Instances.FindId(value);
        if (known != default)
        {
            workspace.Instances.NoteTold(value, known);
            return known;
        }

        Untyped.Use();
        var entry = workspace.Instances.TrackGiven(value);
        Untyped.UseForWriting();

        // A search must not meet the half-filled objects of a load.
        if (!workspace.Loading.IsUnderWay && Finder.Work < FreeSearchWork + (2L * workspace.Instances.Entries.Count))
        {
            Finder.Search(workspace.Roots.Targets, writes: false);
        }

        workspace.Place(entry, workspace.Loading.LastLoaded, isHeld: false);
        workspace.Instances.NoteTold(value, entry.Id);
        return entry.Id;
    }

    public string VersionOf(object value)
    {
        Untyped.Use();
        using var locked = workspace.Gate.EnterScope();
        var id = IdOf(value);
        return Versions.Of(workspace.Instances.ById[id]!, workspace);
    }

    public void PlaceInNewBunch(object value)
    {
        Untyped.UseForWriting();
        using var locked = workspace.Gate.EnterScope();
        var entry = workspace.Instances.TrackGiven(value);
        if (entry.Id != default && !entry.WantsNewBunch)
        {
            var cause = $"This {entry.Place} has its id, and so its bunch. Place an object before it is stored, and before IdOf.";
            throw Refusal.Usage(cause).ToException();
        }

        entry.WantsNewBunch = true;
    }

    /// <param name="watchesAfter">Whether the program goes on after it, and may change the objects in vain.</param>
    /// <param name="cancellationToken">Stops it until it is sent.</param>
    public async Task CommitAsync(bool watchesAfter, CancellationToken cancellationToken)
    {
        Untyped.Use();
        workspace.RequireNoWriteUnderWay();
        if (!Untyped.IsReadOnly && Untyped.Reader.IsFetching)
        {
            workspace.Log.LoadNotAwaited();
        }

        using var exclusive = await workspace.Loading.ExcludeAsync(cancellationToken);
        try
        {
            if (!Untyped.IsReadOnly && workspace.Instances.Entries.Count > 0)
            {
                await workspace.KnowClassesAsync(next: null, cancellationToken);
            }

            WriteChanges(watchesAfter);
            await workspace.CheckBareIdsAsync(cancellationToken);
            if (workspace.ChunksInUse is { } chunks)
            {
                await chunks.FlushAsync(cancellationToken);
            }

            await Untyped.CommitAsync(cancellationToken);
            HasCommitted = true;
            mayHaveLanded = true;
            workspace.Placement.Committed();
            WarnOfUnlinked();
        }
        catch (CommitUnknownException)
        {
            mayHaveLanded = true;
            throw;
        }
        finally
        {
            End();
        }

        if (Untyped.HasWritten)
        {
            await workspace.Classes.Recorder.CatchUpAsync();
        }
    }

    public void WarnOfChangeAfterCommit()
    {
        if (afterCommit?.FindChanged() is { } changed)
        {
            workspace.Log.ChangedAfterCommit(changed.Place);
        }
    }

    /// <summary>Unless it has committed, nothing is written.</summary>
    public void End()
    {
        using var locked = workspace.Gate.EnterScope();
        if (workspace.Owner.HasEnded)
        {
            return;
        }

        workspace.Instances.End(MayBeStored);
        finder = null;
        workspace.Roots.Clear();
        workspace.ChunksInUse?.Dispose();
        Untyped.Dispose();
        if (!HasCommitted)
        {
            workspace.ChunksInUse?.Sources.WindBack();
        }
    }

    // The commit's search was the last.
    private bool MayBeStored(Entry entry) => mayHaveLanded && entry.ReachedIn != 0 && entry.ReachedIn == Finder.Searches;

    private void WarnOfUnlinked()
    {
        using var locked = workspace.Gate.EnterScope();
        foreach (var index in workspace.Owner.ListTold())
        {
            var entry = workspace.Instances.Entries[index];
            if (!MayBeStored(entry))
            {
                workspace.Log.IdOfUnlinked(entry.Place);
                return;
            }
        }
    }

    private void WriteChanges(bool watchesAfter)
    {
        using var locked = workspace.Gate.EnterScope();
        workspace.Loading.Interrupt();
        if (Untyped.IsReadOnly)
        {
            Finder.RequireNoChanges();
            return;
        }

        foreach (var collection in workspace.Instances.ListPaged())
        {
            collection.SplitGrownPages();
        }

        Finder.Search(workspace.Roots.Targets, writes: true);
        workspace.Roots.Write();
        if (watchesAfter)
        {
            var entries = workspace.Instances.Entries;
            afterCommit = new AfterCommit(entries.FindAll(entry => entry.IsNew ? entry.ReachedIn == Finder.Searches : !entry.IsAbandoned));
        }
    }
}
