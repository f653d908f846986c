namespace OrleansPbr.Classes;

/// <summary>Finds the numbers of an enum that have another meaning than when they were stored.</summary>
internal static class EnumChanges
{
    /// <summary>By the enum's name, for the members that are known to have been stored.</summary>
    public static IEnumerable<Doubt> FindMoved(TypeOutline type, Catalog catalog)
    {
        var stored = new TypeOutline(type.Name, [], [.. catalog.Enums.GetValueOrDefault(type.Name) ?? []]);
        return ListMoved(new TypePair(stored, type)).Select(moved => Misread(stored, type, moved.Before, $"is now {moved.After.Number}"));
    }

    public static IEnumerable<Doubt> Compare(TypePair pair, Catalog catalog)
    {
        if (pair.After.Constants.Length == 0)
        {
            return [];
        }

        var stored = catalog.Enums.GetValueOrDefault(pair.Before.Name) ?? [];
        return pair.Before.Constants.SelectMany(old => Follow(pair, old, isStored: stored.Contains(old with { IsConfirmed = false })));
    }

    private static IEnumerable<Doubt> Follow(TypePair pair, Constant old, bool isStored)
    {
        var (before, after) = pair;
        var name = after.Name;
        var same = Array.Find(after.Constants, now => now.Name == old.Name);
        var heirs = Array.FindAll(after.Constants, now => now.Number == old.Number && now != same);
        var newcomers = Array.FindAll(heirs, now => !before.Constants.Any(other => other.Name == now.Name));
        var hasMoved = ListMoved(pair).Any(moved => moved.Before == old);
        var isTakenOver = same is null && heirs.Any(now => ListMoved(pair).Any(moved => moved.After == now));
        if (isStored && (hasMoved || isTakenOver))
        {
            yield return Misread(before, after, old, hasMoved ? $"is now {same!.Number}" : "is gone");
        }
        else if (hasMoved && !same!.IsConfirmed)
        {
            var message = $"{name}.{old.Name} was {old.Number} and is now {same.Number}, so any that was stored is misread. Give it the "
                + $"number {old.Number}, and new members unused ones. If none was stored, give it [StoredName(\"{old.Name}\")]";
            yield return new Doubt(old.Name, old.Name, message);
        }
        else if (isStored && same is null && heirs.Length == 0)
        {
            var message = $"{name}.{old.Name} has been stored and is gone, so it loads as the bare number {old.Number}. Keep it until "
                + $"MigrateAsync has replaced it, and then run 'pbr classes --forget {before.Name}'";
            yield return new Doubt(old.Name, "", message);
        }
        else if (!hasMoved)
        {
            foreach (var now in newcomers.Where(now => !now.IsConfirmed && (same is null || isStored)))
            {
                var advice = same is null
                    ? $"If it was renamed, give it [StoredName(\"{old.Name}\")]"
                    : $"If it is another name for that, give it [StoredName(\"{now.Name}\")]";
                var message = $"{name}.{now.Name} has the number {now.Number}, so what was stored as {old.Name} loads as {now.Name}. "
                    + $"{advice}. If it is new, give it an unused number";
                yield return new Doubt(old.Name, now.Name, message);
            }
        }
    }

    private static Doubt Misread(TypeOutline before, TypeOutline after, Constant old, string fate)
    {
        var numbers = string.Join(", ", before.Constants.Select(each => $"{each.Name} = {each.Number}"));
        var message = $"{after.Name}.{old.Name} was stored as {old.Number} and {fate}, so stored values would be misread. Give the members "
            + $"their old numbers ({numbers}), and new members unused ones. If the store no longer has such values, "
            + $"run 'pbr classes --forget {before.Name}'";
        return new Doubt(old.Name, old.Name, message, IsCertain: true);
    }

    // A name such as Default may move, as long as its number keeps another of its names.
    private static List<(Constant Before, Constant After)> ListMoved(TypePair pair)
    {
        var (before, after) = pair;
        var named = before.Constants.Join(after.Constants, each => each.Name, each => each.Name, (old, now) => (old, now)).ToList();
        var kept = named.Where(each => each.old.Number == each.now.Number).Select(each => each.old.Number).ToHashSet();
        return named.FindAll(each => !kept.Contains(each.old.Number));
    }
}
