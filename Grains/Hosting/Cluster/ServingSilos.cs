using System.Collections.Immutable;
using OrleansPbr.Runtime;
using OrleansPbr.Storage;
using OrleansPbr.Transactions;

namespace OrleansPbr.Hosting.Cluster;

/// <summary>
/// The silos that bunches live on: the active members whose horizon note has been seen in this silo's database. So neither a silo
/// without AddPbr nor one with another store ever gets a bunch. Once seen, a silo counts for as long as it is active, so that an
/// outage of the database moves nothing.
/// </summary>
internal sealed class ServingSilos(Membership membership, IClusterManifestProvider manifests, IDatabase database)
{
    // A name under which nothing is ever noted.
    private const string Reader = "reader";

    // Reading also deletes the notes that are older, which is left to the horizon.
    private static readonly TimeSpan NoteLifetime = TimeSpan.FromMinutes(1);

    private volatile ImmutableHashSet<SiloAddress> seen = [membership.LocalAddress];
    private volatile View? cached;

    /// <summary>Never none: the last silo keeps all bunches while it leaves.</summary>
    public View Current
    {
        get
        {
            var members = membership.Current.Addresses;
            var known = seen;
            if (cached is { } view && view.Members == members && view.Seen == known)
            {
                return view;
            }

            SiloAddress[] serving = [.. members.Where(known.Contains).DefaultIfEmpty(membership.LocalAddress)];
            var homes = new Homes(Array.ConvertAll(serving, address => address.ToParsableString()));
            var fresh = new View(members, known, serving, homes);
            cached = fresh;
            return fresh;
        }
    }

    /// <summary>Whether a member has called AddPbr, for whichever store. Null until Orleans has fetched its manifest.</summary>
    public bool? HasAddedPbr(SiloAddress member) =>
        manifests.Current.Silos.GetValueOrDefault(member)?.Grains.ContainsKey(StoreGrainType.Value);

    /// <summary>The other members that may have called AddPbr, and whose note has never been seen here.</summary>
    public SiloAddress[] ListUnseen() =>
        Array.FindAll(membership.Current.Addresses, member => !seen.Contains(member) && HasAddedPbr(member) != false);

    /// <summary>Reads the notes, if a member that may serve the store has not been seen yet. For one caller at a time.</summary>
    public async Task RefreshAsync()
    {
        var unseen = ListUnseen();
        if (unseen.Length == 0)
        {
            return;
        }

        var notes = await ReadNotesAsync();
        var found = Array.FindAll(unseen, member => notes.Contains(member.ToParsableString()));
        if (found.Length > 0)
        {
            seen = [membership.LocalAddress, .. membership.Current.Addresses.Where(seen.Contains), .. found];
        }
    }

    /// <summary>The names under which this silo's database has a note.</summary>
    public async Task<HashSet<string>> ReadNotesAsync()
    {
        var notes = await database.Journal.ShareHorizonAsync(Reader, null, NoteLifetime);
        return [.. notes.Select(note => note.Silo)];
    }

    /// <summary>The <paramref name="Addresses"/> of the homes, and what they were worked out from.</summary>
    internal sealed record View(SiloAddress[] Members, ImmutableHashSet<SiloAddress> Seen, SiloAddress[] Addresses, Homes Homes);
}
