using System.Buffers.Text;
using System.Security.Cryptography;
using System.Text;

namespace OrleansPbr.Typed;

/// <summary>
/// An object's version is a hash of what is stored for it. A timestamp would change with a compaction, and repeat after a restore.
/// </summary>
internal static class Versions
{
    private const int HashBytes = 15;

    public static string Of(ObjectId id, StoredObject stored)
    {
        using var hash = IncrementalHash.CreateHash(HashAlgorithmName.SHA256);
        var references = string.Join(',', stored.References);
        var weakReferences = string.Join(',', stored.WeakReferences);
        hash.AppendData(Encoding.UTF8.GetBytes($"{id};{references};{weakReferences};"));
        hash.AppendData(stored.Payload.Span);
        return Base64Url.EncodeToString(hash.GetCurrentHash().AsSpan(0, HashBytes));
    }
}
