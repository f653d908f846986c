namespace OrleansPbr.Classes;

/// <summary>Finds the members that seem to be renamed, and the tuples whose items have moved.</summary>
internal static class MemberChanges
{
    public static IEnumerable<Doubt> Compare(TypePair pair) => FindRenamed(pair).Concat(FindMovedItems(pair));

    /// <summary>A member got its old name back after a version without it had written objects.</summary>
    public static IEnumerable<Doubt> FindTwoNames(TypePair pair) =>
        from now in pair.After.Members
        where ListDropped(pair).Exists(old => old.Name == now.ProgramName)
        let message = $"{pair.After.Name}.{now.ProgramName} is stored as {now.Name}, but another version has stored it as "
            + $"{now.ProgramName}, and those values do not load. Give them a member of their own, move them with MigrateAsync, "
            + $"and run 'pbr classes --forget {pair.Before.Name}'"
        select new Doubt(now.ProgramName!, now.Name, message);

    private static List<MemberOutline> ListDropped(TypePair pair) =>
        [.. pair.Before.Members.ExceptBy(pair.After.Members.Select(member => member.Name), member => member.Name)];

    private static IEnumerable<Doubt> FindRenamed(TypePair pair)
    {
        var dropped = ListDropped(pair).FindAll(old => !pair.After.Members.Any(now => now.ProgramName == old.Name));
        var added = pair.After.Members.ExceptBy(pair.Before.Members.Select(member => member.Name), member => member.Name).ToList();
        var unexplained = dropped.FindAll(old => !added.Exists(now => AreSpelledAlike(old.Name, now.Name)));
        foreach (var now in added.Where(member => !member.IsConfirmed))
        {
            var name = now.ProgramName ?? now.Name;
            var alike = dropped.FindAll(old => AreSpelledAlike(old.Name, now.Name));
            foreach (var old in alike.Count > 0 ? alike : unexplained)
            {
                var message = $"{pair.After.Name}.{name} is new and {old.Name} is gone, so it loads without the values of {old.Name}. "
                    + $"If it was renamed, give it [StoredName(\"{old.Name}\")]. If it is new, give it [StoredName(\"{name}\")]";
                yield return new Doubt(old.Name, now.Name, message);
            }
        }
    }

    private static IEnumerable<Doubt> FindMovedItems(TypePair pair) =>
        from old in pair.Before.Members
        join now in pair.After.Members on old.Name equals now.Name
        from item in old.ItemNames.Index()
        where item.Item != "" && now.ItemNames.Contains(item.Item) && now.ItemNames.ElementAtOrDefault(item.Index) != item.Item
        let message = $"The item {item.Item} of a tuple in {pair.After.Name}.{now.ProgramName} has moved. A tuple is stored by position, "
            + $"so it loads another item's value. Move it back, or run 'pbr classes --forget {pair.Before.Name}' if that is meant"
        where !now.IsConfirmed
        select new Doubt(now.Name, item.Item, message);

    private static bool AreSpelledAlike(string left, string right) => Stem(left).Equals(Stem(right), StringComparison.OrdinalIgnoreCase);

    private static string Stem(string name) => (name.StartsWith("m_", StringComparison.Ordinal) ? name[2..] : name).Trim('_');
}
