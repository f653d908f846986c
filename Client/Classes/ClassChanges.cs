using OrleansPbr.Codecs;

namespace OrleansPbr.Classes;

/// <summary>Compares a class with the store's record of it, and finds the changes that would misread what is stored.</summary>
internal static class ClassChanges
{
    /// <summary>Why a stored number of an enum would be misread for certain, or null.</summary>
    public static string? FindMisreading(ProgramClass own, Catalog catalog)
    {
        foreach (var use in own.Enums)
        {
            var stored = catalog.Enums.GetValueOrDefault(use.Name) ?? [];
            var moved = FindMoved(stored, [.. use.Members.Select(member => new Constant(member.StoredName, member.Text))]);
            if (moved is [var (first, now), ..])
            {
                var numbers = string.Join(", ", moved.Select(each => $"{each.Before.Name} = {each.Before.Number}"));
                return $"{use.Name}.{first.Name} was stored as {first.Number} and is now {now.Number}, so stored values would be misread. "
                    + $"Give the members their stored numbers ({numbers}). If the store no longer has such values, "
                    + $"run 'pbr classes --forget {use.Name}'";
            }
        }

        return null;
    }

    /// <summary>The changes that may be meant as they are, and may be mistakes. Each is a message.</summary>
    public static IEnumerable<string> ListDoubts(ProgramClass own, Catalog catalog)
    {
        List<ClassOutline> versions = [.. catalog.ListEarlier(own), own.Outline];
        for (var older = 0; older < versions.Count - 1; older++)
        {
            // A member that was dropped long before another was added is no former name of that.
            var inOneStep = Compare(versions[older], versions[older + 1]).Select(doubt => (doubt.Before, doubt.After)).ToHashSet();
            foreach (var doubt in Compare(versions[older], own.Outline).Where(doubt => inOneStep.Contains((doubt.Before, doubt.After))))
            {
                yield return doubt.Message;
            }
        }
    }

    // The types of values are not stored, so they are paired by the members that hold them and not by their names.
    private static IEnumerable<Doubt> Compare(ClassOutline before, ClassOutline after)
    {
        var met = new HashSet<(int Before, int After)> { (0, 0) };
        var pairs = new Queue<(int Before, int After)>(met);
        while (pairs.TryDequeue(out var pair))
        {
            var older = before.Types[pair.Before];
            var newer = after.Types[pair.After];
            foreach (var doubt in CompareMembers(older, newer).Concat(CompareConstants(older, newer)))
            {
                yield return doubt;
            }

            var held = older.Members.Join(newer.Members, member => member.Name, member => member.Name, PairHolds);
            foreach (var inner in held.SelectMany(each => each).Where(met.Add))
            {
                pairs.Enqueue(inner);
            }
        }

        static IEnumerable<(int, int)> PairHolds(MemberOutline older, MemberOutline newer) =>
            older.Holds.Length == newer.Holds.Length ? older.Holds.Zip(newer.Holds) : [];
    }

    private static IEnumerable<Doubt> CompareMembers(TypeOutline before, TypeOutline after)
    {
        var dropped = before.Members.ExceptBy(after.Members.Select(member => member.Name), member => member.Name).ToList();
        var added = after.Members.ExceptBy(before.Members.Select(member => member.Name), member => member.Name).ToList();
        foreach (var now in added.Where(member => !member.IsConfirmed))
        {
            var formers = dropped.FindAll(old => AreSpelledAlike(old.Name, now.Name));
            if (formers.Count == 0)
            {
                var unexplained = dropped.Where(old => !added.Exists(other => AreSpelledAlike(old.Name, other.Name)));
                formers = [.. unexplained.Where(old => TypeOutlines.AreAlike(old.Type, now.Type))];
            }

            foreach (var old in formers)
            {
                var message = $"{after.Name}.{now.Name} is new and {old.Name} is gone, so it loads without the values of {old.Name}. "
                    + $"If it was renamed, give it [StoredName(\"{old.Name}\")]. If it is new, give it [StoredName(\"{now.Name}\")]";
                yield return new Doubt(old.Name, now.Name, message);
            }
        }
    }

    private static IEnumerable<Doubt> CompareConstants(TypeOutline before, TypeOutline after)
    {
        foreach (var (old, now) in FindMoved(before.Constants, after.Constants).Where(moved => !moved.After.IsConfirmed))
        {
            var message = $"{after.Name}.{now.Name} was {old.Number} and is now {now.Number}, so any that was stored is misread. "
                + $"Give it the number {old.Number}. If none was stored, give it [StoredName(\"{now.Name}\")]";
            yield return new Doubt(old.Name, now.Name, message);
        }

        var dropped = before.Constants.ExceptBy(after.Constants.Select(each => each.Name), each => each.Name);
        var added = after.Constants.ExceptBy(before.Constants.Select(each => each.Name), each => each.Name);
        foreach (var (old, now) in dropped.Join(added, each => each.Number, each => each.Number, (old, now) => (old, now)))
        {
            if (!now.IsConfirmed)
            {
                var message = $"{after.Name}.{now.Name} has the number {now.Number}, so what was stored as {old.Name} loads as {now.Name}. "
                    + $"If it was renamed, give it [StoredName(\"{old.Name}\")]. If it is new, give it another number";
                yield return new Doubt(old.Name, now.Name, message);
            }
        }
    }

    // A name such as Default may move, as long as its number keeps another of its names.
    private static List<(Constant Before, Constant After)> FindMoved(IReadOnlyList<Constant> before, Constant[] after)
    {
        var pairs = before.Join(after, each => each.Name, each => each.Name, (old, now) => (Before: old, After: now)).ToList();
        var kept = pairs.Where(pair => pair.Before.Number == pair.After.Number).Select(pair => pair.Before.Number).ToHashSet();
        return pairs.FindAll(pair => !kept.Contains(pair.Before.Number));
    }

    private static bool AreSpelledAlike(string left, string right) => Stem(left).Equals(Stem(right), StringComparison.OrdinalIgnoreCase);

    private static string Stem(string name) => (name.StartsWith("m_", StringComparison.Ordinal) ? name[2..] : name).Trim('_');

    private sealed record Doubt(string Before, string After, string Message);
}
