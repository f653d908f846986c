using System.Buffers.Text;
using System.Security.Cryptography;
using System.Text;
using OrleansPbr.Mapping;

namespace OrleansPbr.Typed;

/// <summary>
/// An object's version is a hash of what is stored for it. A timestamp would change with a compaction, and repeat after a restore.
/// </summary>
internal static class Versions
{
    private const int HashBytes = 15;

    /// <summary>Of the object as it is now, which is the version that it will have once its transaction has committed.</summary>
    public static string Of(Entry entry, Workspace workspace)
    {
        var encoder = new ObjectEncoder(workspace);
        encoder.Encode(entry);
        if (!entry.IsNew && entry.Baseline is { } baseline && encoder.Matches(baseline))
        {
            return Hash(entry.Id, entry.Source.Holder);
        }

        var now = encoder.Result();
        var strong = Array.ConvertAll(now.Strong, IdOf);
        var weak = Array.ConvertAll(now.Weak, IdOf);
        return Hash(entry.Id, new StoredObject(entry.Shape.StoredName, now.Payload, strong, weak));

        ObjectId IdOf(Target target)
        {
            if (target.New is { } added)
            {
                workspace.Untyped.UseForWriting();
                workspace.Place(added, holder: entry.Id);
            }

            return target.New?.Id ?? target.Id;
        }
    }

    private static string Hash(ObjectId id, StoredObject stored)
    {
        using var hash = IncrementalHash.CreateHash(HashAlgorithmName.SHA256);
        var references = string.Join(',', stored.References);
        var weakReferences = string.Join(',', stored.WeakReferences);
        hash.AppendData(Encoding.UTF8.GetBytes($"{id};{references};{weakReferences};"));
        hash.AppendData(stored.Payload.Span);
        return Base64Url.EncodeToString(hash.GetCurrentHash().AsSpan(0, HashBytes));
    }
}
