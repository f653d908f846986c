using OrleansPbr.Classes;
using OrleansPbr.Codecs;
using OrleansPbr.Connection;
using OrleansPbr.Inspection;
using OrleansPbr.Mapping;
using OrleansPbr.Payloads;
using OrleansPbr.Untyped;

namespace OrleansPbr.Migrating;

/// <summary>Finds the objects of a migration. A migration runs once, so it must not begin where it would miss some.</summary>
internal sealed class MigrationScope(ClientContext client, Type wanted, CancellationToken cancellationToken)
{
    private const string OwnPrefix = "pbr.";

    private string Shown => TypeNames.Show(wanted);

    public void RequirePersistent()
    {
        if (!TypeFinder.HasPersistentClass(wanted))
        {
            throw Refuse("it is a value, which lies inside other objects. Migrate the class that holds it");
        }
    }

    public async Task<List<ObjectId>> FindObjectsAsync()
    {
        using var transaction = await new UntypedStore(client).BeginReadAsync(cancellationToken);
        RequireNoValues(await transaction.ListMemosAsync(cancellationToken));
        var roots = await transaction.ListRootsAsync(cancellationToken);
        var fits = new Dictionary<string, bool>();
        var ids = new List<ObjectId>();
        await foreach (var (id, stored) in new Walk(transaction, roots.Values).ObjectsAsync(progress: null, cancellationToken))
        {
            if (!fits.TryGetValue(stored.TypeName, out var isWanted))
            {
                isWanted = IsWanted(stored);
                fits[stored.TypeName] = isWanted;
            }

            if (isWanted)
            {
                ids.Add(id);
            }
        }

        // A commit then touches few bunches.
        ids.Sort();
        return ids;
    }

    private bool IsWanted(StoredObject stored)
    {
        var name = stored.TypeName;
        if (TypeFinder.CanBe(name, wanted))
        {
            return true;
        }

        var isUnknown = !name.StartsWith(OwnPrefix, StringComparison.Ordinal) && !TypeFinder.HasClassNamed(name.Split('<')[0]);
        if (isUnknown && Resembles(stored))
        {
            throw Refuse(
                $"the store has objects of {name}, which this program lacks and which look like a {Shown}. If that class was renamed, "
                    + $"give it [StoredName(\"{name}\")]. If it is another program's, declare an empty [Persistent] class with that name"
            );
        }

        if (isUnknown)
        {
            client.Log.ClassPassedOver(Shown, name);
        }

        return false;
    }

    private bool Resembles(StoredObject stored)
    {
        var members = wanted.IsInterface ? [] : Shapes.Of(wanted).StoredMembers;
        var shared = members.Count(member => MemberReferences.Has(stored, member.Utf8Name));
        return shared > 0 && shared * 2 >= members.Count;
    }

    // Such values become objects only when their holders are written.
    private void RequireNoValues(Dictionary<string, ReadOnlyMemory<byte>> memos)
    {
        var migrated = MigrationState.ListIn(memos).Where(state => state.IsFinished).Select(state => state.Class);
        var catalog = Catalog.Read(memos.GetValueOrDefault(Catalog.MemoName));
        foreach (var holder in catalog.ListHolders(TypeNames.Of(wanted)).Select(outline => outline.Types[0].Name).Except(migrated))
        {
            throw Refuse(
                $"it was stored as a value inside {holder}, and those values are no objects yet. First migrate that class, with a "
                    + $"conversion that uses each {Shown} in it. If none is left, run 'pbr classes --forget {TypeNames.Of(wanted)}'"
            );
        }
    }

    private ClassMappingException Refuse(string cause) => MappingFault.Explain(new MappingFault(cause), Shown, "migrated");
}
