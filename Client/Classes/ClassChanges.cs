namespace OrleansPbr.Classes;

/// <summary>A change that may misread what is stored.</summary>
/// <param name="Before">The stored name that it is about.</param>
/// <param name="After">The name that has taken its place.</param>
/// <param name="Message">What it is, and how to settle it.</param>
/// <param name="IsCertain">Whether a value that is known to have been stored would be misread.</param>
internal sealed record Doubt(string Before, string After, string Message, bool IsCertain = false);

/// <summary>Compares a class with the store's record of it.</summary>
internal static class ClassChanges
{
    public static IEnumerable<Doubt> ListDoubts(ProgramClass own, Catalog catalog)
    {
        var recorded = catalog.ListVersions(own.Name);
        List<ClassOutline> earlier = [.. recorded.TakeWhile(version => !version.ToBytes().SequenceEqual(own.Bytes))];
        var ofEnums = earlier.SelectMany(version => Pair(version, own.Outline)).SelectMany(pair => EnumChanges.Compare(pair, catalog));

        // An enum may have been stored by other classes, or by a later version.
        var moved = own.Outline.Types.SelectMany(type => EnumChanges.FindMoved(type, catalog));
        var split = recorded.SelectMany(version => Pair(version, own.Outline)).SelectMany(MemberChanges.FindTwoNames);
        return [.. ofEnums, .. moved, .. split, .. ListRenames([.. earlier, own.Outline])];
    }

    // A member that was dropped long before another was added is no former name of that.
    private static IEnumerable<Doubt> ListRenames(List<ClassOutline> versions)
    {
        for (var older = 0; older < versions.Count - 1; older++)
        {
            var inOneStep = Compare(versions[older], versions[older + 1]).Select(doubt => (doubt.Before, doubt.After)).ToHashSet();
            foreach (var doubt in Compare(versions[older], versions[^1]).Where(doubt => inOneStep.Contains((doubt.Before, doubt.After))))
            {
                yield return doubt;
            }
        }

        static IEnumerable<Doubt> Compare(ClassOutline before, ClassOutline after) => Pair(before, after).SelectMany(MemberChanges.Compare);
    }

    // The types of values are not stored, so they are paired by the members that hold them and not by their names.
    private static IEnumerable<TypePair> Pair(ClassOutline before, ClassOutline after)
    {
        var met = new HashSet<(int Before, int After)> { (before.Start, after.Start) };
        var pairs = new Queue<(int Before, int After)>(met);
        while (pairs.TryDequeue(out var places))
        {
            var pair = new TypePair(before.Types[places.Before], after.Types[places.After]);
            yield return pair;

            var held = pair.Before.Members.Join(pair.After.Members, member => member.Name, member => member.Name, PairHolds);
            foreach (var inner in held.SelectMany(each => each).Where(met.Add))
            {
                pairs.Enqueue(inner);
            }
        }

        static IEnumerable<(int, int)> PairHolds(MemberOutline older, MemberOutline newer) =>
            older.Holds.Length == newer.Holds.Length ? older.Holds.Zip(newer.Holds) : [];
    }
}

/// <summary>A type as it was stored, and the one that would read it.</summary>
internal sealed record TypePair(TypeOutline Before, TypeOutline After);
