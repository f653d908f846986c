using System.Collections.Concurrent;
using System.Reflection;
using System.Runtime.Serialization;
using OrleansPbr.Mapping;

namespace OrleansPbr.Codecs;

/// <summary>The stored members of one instance.</summary>
/// <param name="Offset">Where their map starts in the subject.</param>
/// <param name="Count">How many there are.</param>
/// <param name="MayConstruct">Whether this reading runs the constructor if needed. Another thread may change that for the next.</param>
internal readonly record struct StoredMap(long Offset, int Count, bool MayConstruct);

/// <summary>
/// What the program's own code does around the reading of an instance's members: its constructor before, its hooks after.
/// </summary>
internal sealed class Lifecycle<T>
{
    private const BindingFlags Declared = BindingFlags.Instance | BindingFlags.Public | BindingFlags.NonPublic | BindingFlags.DeclaredOnly;

    private readonly Member<T>[] members;
    private readonly bool isPersistent = TypeNames.IsPersistent(typeof(T));
    private readonly bool hasUnstoredFields;
    private readonly MethodInfo[] hooks;
    private readonly ConcurrentDictionary<Member, bool> fleeting = [];

    // Narrowed by the first instance to those that really are its own.
    private Member[] ownCollections;
    private volatile bool knowsOwnCollections;
    private volatile bool hasMetMissing;

    public Lifecycle(Member<T>[] members)
    {
        this.members = members;
        Construction = new Construction<T>(members);
        var levels = Members.Lineage(typeof(T)).ToList();
        hasUnstoredFields = levels.Sum(level => level.GetFields(Declared).Length) > members.Sum(member => member.Fields.Length);
        hooks = [.. levels.SelectMany(level => level.GetMethods(Declared)).Where(IsHook).DistinctBy(hook => hook.GetBaseDefinition())];
        var watched = Array.FindAll(members, member => OwnCollections.MayBeWatched(member, hasUnstoredFields));
        ownCollections = typeof(T).IsValueType ? [] : watched;
    }

    public Construction<T> Construction { get; }

    /// <summary>Whether <see cref="Begin"/> and <see cref="End"/> have nothing to do but construct.</summary>
    public bool IsIdle => hooks.Length == 0 && ownCollections.Length == 0;

    public bool MayConstruct(int storedCount) =>
        Construction.NeedsArguments && (hasUnstoredFields || hasMetMissing || storedCount != members.Length);

    /// <summary>Before the members are read. Gives what <see cref="End"/> needs.</summary>
    public object? Begin(ref T owner, StoredMap stored, ObjectDecoder decoder)
    {
        // An object is read again after a stall, and must not be constructed again.
        if (isPersistent && decoder.Constructed.TryGetValue(owner!, out var known))
        {
            return known;
        }

        var map = decoder.ReaderAt(stored.Offset);
        var constructs = stored.MayConstruct && (hasUnstoredFields || Construction.ListMissing(map).Count > 0);
        if (constructs && Construction.Construct(ref owner, Construction.ReadArguments(map, decoder)) is { } failure)
        {
            decoder.Scope.Log.ConstructorFailed(failure, typeof(T));
        }

        // Without a constructor there is nothing to keep, and a second reading may yet find that one is needed.
        if (Construction.NeedsArguments && !constructs)
        {
            return null;
        }

        if (!knowsOwnCollections && ownCollections.Length > 0)
        {
            FindOwnCollections(owner, Construction.CreateLike(Construction.ReadArguments(map, decoder)));
        }

        var constructed = ownCollections.Length > 0 ? OwnCollections.Clone(owner!) : null;
        if (isPersistent && (constructs || constructed is not null))
        {
            decoder.Constructed[owner!] = constructed;
        }

        return constructed;
    }

    /// <summary>For an instance that was stored without some of its members.</summary>
    public void NoteMissing(T owner, StoredMap stored, ObjectDecoder decoder)
    {
        // As many members were dropped as added, so the count did not tell.
        if (Construction.NeedsArguments && !stored.MayConstruct)
        {
            hasMetMissing = true;
            decoder.MustReadAgain = true;
            return;
        }

        decoder.HasEvolved = true;
        if (decoder.Scope.IsReadOnly)
        {
            return;
        }

        foreach (var member in Construction.ListMissing(decoder.ReaderAt(stored.Offset)))
        {
            if (!fleeting.TryGetValue(member, out var isFleeting))
            {
                var another = Construction.CreateLike(Construction.ReadArguments(decoder.ReaderAt(stored.Offset), decoder));
                isFleeting = FleetingDefaults.Differ(member, owner, another);
                fleeting[member] = isFleeting;
            }

            decoder.HasFleetingDefault |= isFleeting;
        }
    }

    /// <summary>Once the members are read. A value that holds no object is whole, and may be hashed before the load ends.</summary>
    public void End(ref T owner, object? constructed, bool holdsObjects, ObjectDecoder decoder)
    {
        if (hooks.Length == 0 && constructed is null)
        {
            return;
        }

        // What these do to stored members is no change of the program's.
        decoder.HasEvolved = true;
        object boxed = owner!;
        var scope = decoder.Scope;
        if (isPersistent || (holdsObjects && !typeof(T).IsValueType))
        {
            decoder.Completions.Add(() => Complete(boxed, constructed, scope));
        }
        else if (!decoder.HasStalled)
        {
            Complete(boxed, constructed, scope);
            owner = (T)boxed;
        }
    }

    private static bool IsHook(MethodInfo method) =>
        method.IsDefined(typeof(OnDeserializedAttribute), inherit: false)
        && method.GetParameters().All(parameter => parameter.ParameterType == typeof(StreamingContext));

    private void FindOwnCollections(T first, T second)
    {
        ownCollections = Array.FindAll(ownCollections, member =>
            OwnCollections.IsOwn(member.Fields[0].GetValue(first), member.Fields[0].GetValue(second), hasUnstoredFields)
        );
        knowsOwnCollections = true;
    }

    private void Complete(object owner, object? constructed, ObjectScope scope)
    {
        if (constructed is not null && OwnCollections.Restore(owner, constructed, members, ownCollections) is { } failure)
        {
            scope.Log.HandlerFailed(failure, typeof(T));
        }

        foreach (var hook in hooks)
        {
            var arguments = Array.ConvertAll(hook.GetParameters(), _ => (object?)default(StreamingContext));
            hook.Invoke(owner, BindingFlags.DoNotWrapExceptions, binder: null, arguments, culture: null);
        }
    }
}
