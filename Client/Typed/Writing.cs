using OrleansPbr.Errors;
using OrleansPbr.Mapping;

namespace OrleansPbr.Typed;

/// <summary>Gives one transaction's new objects their ids, commits its changes, and ends it.</summary>
internal sealed class Writing(Workspace workspace)
{
    // IdOf looks for a new object's holder only while that stays within a few times the cost of the commit.
    private const int FreeSearchWork = 10_000;

    private ChangeFinder? finder;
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
        return entry.Id;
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

    public async Task CommitAsync(CancellationToken cancellationToken)
    {
        Untyped.Use();
        using var exclusive = await workspace.Loading.ExcludeAsync(cancellationToken);
        try
        {
            WriteChanges();
            if (workspace.ChunksInUse is { } chunks)
            {
                await chunks.FlushAsync(cancellationToken);
            }

            await Untyped.CommitAsync(cancellationToken);
            HasCommitted = true;
            mayHaveLanded = true;
            workspace.Placement.Committed();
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

    private void WriteChanges()
    {
        using var locked = workspace.Gate.EnterScope();
        if (Untyped.IsReadOnly)
        {
            Finder.RequireNoChanges();
            return;
        }

        Finder.Search(workspace.Roots.Targets, writes: true);
        workspace.Roots.Write();
    }
}
