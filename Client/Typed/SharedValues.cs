using System.Collections.Concurrent;
using System.Runtime.CompilerServices;
using Microsoft.Extensions.Logging;
using OrleansPbr.Codecs;
using OrleansPbr.Mapping;

namespace OrleansPbr.Typed;

/// <summary>Warns of one instance of a value that is held in two places, since the store makes two of it.</summary>
internal static class SharedValues
{
    private static readonly ConditionalWeakTable<ILogger, ConcurrentDictionary<(Member?, Member?), bool>> Told = [];

    public static void WarnOfAny(List<(object Value, Member? Site)> written, ILogger log)
    {
        if (written.Count < 2)
        {
            return;
        }

        var sites = new Dictionary<object, Member?>(written.Count, ReferenceEqualityComparer.Instance);
        foreach (var (value, site) in written)
        {
            if (!sites.TryAdd(value, site) && Told.GetOrCreateValue(log).TryAdd((sites[value], site), true) && CanChange(value.GetType()))
            {
                log.ValueShared(PlaceOf(sites[value]), PlaceOf(site), TypeNames.Show(value.GetType()));
            }
        }
    }

    private static string PlaceOf(Member? site) => site?.Place ?? "a persistent collection";

    private static bool CanChange(Type type)
    {
        if (CodecTable.IsStoredByFields(type))
        {
            return Shapes.Of(type).StoredMembers.Any(member => !member.Fields[0].IsInitOnly);
        }

        return type.Namespace is "System.Collections.Generic" or "System.Collections.Concurrent"
            || type.Name is "Collection`1" or "ObservableCollection`1";
    }
}
