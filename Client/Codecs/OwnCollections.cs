using System.Collections;
using System.Collections.Concurrent;
using System.Collections.ObjectModel;
using System.Collections.Specialized;
using System.Reflection;
using OrleansPbr.Mapping;

namespace OrleansPbr.Codecs;

/// <summary>
/// Puts loaded items into the collections that an instance's constructor made, since that may have subscribed to them or wrapped them.
/// Handlers run, so that they can set up what is not stored, but only where all that they could do to stored members can be taken back.
/// </summary>
internal static class OwnCollections
{
    private static readonly ConcurrentDictionary<Type, Refiller?> Refillers = [];

    private static readonly Func<object, object> CloneOf = typeof(object)
        .GetMethod(nameof(MemberwiseClone), BindingFlags.Instance | BindingFlags.NonPublic)!
        .CreateDelegate<Func<object, object>>();

    public static object Clone(object instance) => CloneOf(instance);

    /// <summary>Whether something besides a stored member could hold the collection that it starts with.</summary>
    public static bool MayBeWatched(Member member, bool hasUnstoredFields) =>
        member.Fields is [_]
        && member.Type is { IsValueType: false, IsArray: false }
        && member.Type != typeof(string)
        && typeof(IEnumerable).IsAssignableFrom(member.Type)
        && member.Type.Namespace is "System.Collections.Generic" or "System.Collections.ObjectModel" or "System.ComponentModel"
        && (hasUnstoredFields || member.Type.IsInterface || typeof(INotifyCollectionChanged).IsAssignableFrom(member.Type));

    /// <summary>Whether a member's first value is a collection of this instance alone, which is worth keeping.</summary>
    public static bool IsOwn(object? first, object? ofAnother, bool hasUnstoredFields) =>
        first is not null && first != ofAnother && (hasUnstoredFields || first is INotifyCollectionChanged);

    /// <param name="owner">The loaded instance.</param>
    /// <param name="constructed">A shallow copy of it from before the load.</param>
    /// <param name="members">All its stored members.</param>
    /// <param name="own">Those of them whose collections are to be kept.</param>
    /// <returns>What a handler threw, or null.</returns>
    public static Exception? Restore(object owner, object constructed, IReadOnlyList<Member> members, Member[] own)
    {
        var loaded = Clone(owner);
        var firsts = members.Select(member => ValueOf(member, constructed)).ToList();
        var alone = own.Where(member => firsts.Count(first => first == ValueOf(member, constructed)) == 1);
        var kept = alone.Where(member => CanRefill(ValueOf(member, constructed), ValueOf(member, loaded))).ToArray();
        var pairs = Array.ConvertAll(kept, member => (Own: ValueOf(member, constructed)!, Loaded: ValueOf(member, loaded)!));
        var observed = Array.FindAll(pairs, pair => pair.Own is INotifyCollectionChanged && ItemsOf(pair.Loaded).All(IsFlat));
        var items = observed.SelectMany(pair => ItemsOf(pair.Loaded)).Where(item => !CodecTable.IsScalar(item.GetType())).ToList();
        var itemsBefore = items.ConvertAll(Clone);

        // So the handlers can reach no loaded object but the items.
        Copy(members.Where(member => !CodecTable.IsScalar(member.Type)), from: constructed, to: owner);
        Exception? failure = null;
        try
        {
            Array.ForEach(observed, pair => RefillerOf(pair.Own)!.Refill(pair.Own, pair.Loaded, isSilent: false));
        }
        catch (Exception error) when (error is not PbrException)
        {
            failure = error;
        }

        Array.ForEach(pairs, pair => RefillerOf(pair.Own)!.Refill(pair.Own, pair.Loaded, isSilent: true));
        Copy(members.Except(kept), from: loaded, to: owner);
        Copy(kept, from: constructed, to: owner);
        for (var i = 0; i < items.Count; i++)
        {
            Copy(Shapes.Of(items[i].GetType()).StoredMembers, from: itemsBefore[i], to: items[i]);
        }

        return failure;
    }

    private static object? ValueOf(Member member, object owner) => member.Fields[0].GetValue(owner);

    private static IEnumerable<object> ItemsOf(object collection) => ((IEnumerable)collection).OfType<object>();

    // Through any other item, a handler could reach and change any loaded object.
    private static bool IsFlat(object item)
    {
        var type = item.GetType();
        if (CodecTable.IsScalar(type))
        {
            return true;
        }

        var hasMembers = TypeNames.IsPersistent(type) || CodecTable.IsStoredByFields(type);
        return hasMembers && Shapes.Of(type).StoredMembers.All(member => CodecTable.IsScalar(member.Type));
    }

    private static void Copy(IEnumerable<Member> members, object from, object to)
    {
        foreach (var field in members.SelectMany(member => member.Fields))
        {
            field.SetValue(to, field.GetValue(from));
        }
    }

    private static bool CanRefill(object? own, object? loaded) =>
        own is not null && loaded is not null && RefillerOf(own)?.CanRefill(own, loaded) == true;

    private static Refiller? RefillerOf(object collection) => Refillers.GetOrAdd(collection.GetType(), CreateRefiller);

    private static Refiller? CreateRefiller(Type collection)
    {
        var generic = collection.GetInterfaces().Where(each => each.IsGenericType);
        if (generic.FirstOrDefault(each => each.GetGenericTypeDefinition() == typeof(ICollection<>)) is not { } contract)
        {
            return null;
        }

        // Any other key may compare by what the load has yet to finish.
        var item = contract.GenericTypeArguments[0];
        var isList = typeof(IList<>).MakeGenericType(item).IsAssignableFrom(collection) && collection.GetProperty("Comparer") is null;
        if (!isList && !CodecTable.IsScalar(collection.GenericTypeArguments.FirstOrDefault(item)))
        {
            return null;
        }

        return (Refiller?)Activator.CreateInstance(typeof(Refiller<>).MakeGenericType(item));
    }

    private abstract class Refiller
    {
        public abstract bool CanRefill(object own, object loaded);

        public abstract void Refill(object own, object loaded, bool isSilent);
    }

    private sealed class Refiller<TItem> : Refiller
    {
        private static readonly PropertyInfo Inner =
            typeof(Collection<TItem>).GetProperty("Items", BindingFlags.Instance | BindingFlags.NonPublic)!;

        // A list that is declared by its interface is loaded as a List, whatever it was.
        public override bool CanRefill(object own, object loaded) =>
            own is ICollection<TItem> { IsReadOnly: false }
            && (own.GetType() == loaded.GetType() || (own is Collection<TItem> && loaded is List<TItem>))
            && Equals(own.GetType().GetProperty("Comparer")?.GetValue(own), loaded.GetType().GetProperty("Comparer")?.GetValue(loaded));

        public override void Refill(object own, object loaded, bool isSilent)
        {
            var target = (ICollection<TItem>)(isSilent && own is Collection<TItem> ? Inner.GetValue(own)! : own);
            if (target.Count > 0)
            {
                target.Clear();
            }

            foreach (var item in (IEnumerable<TItem>)loaded)
            {
                target.Add(item);
            }
        }
    }
}
