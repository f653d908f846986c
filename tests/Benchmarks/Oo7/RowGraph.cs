namespace OrleansPbr.Benchmarks.Oo7;

/// <summary>Traverses rows that have been loaded.</summary>
internal static class RowGraph
{
    public static int[] UsedComposites(IEnumerable<AssemblyRow> assemblies) =>
        [.. assemblies.SelectMany(assembly => assembly.Composites).Distinct()];

    /// <summary>Also gives the parts that it left changed.</summary>
    public static (Tally Tally, HashSet<PartRow> Changed) Traverse(
        Traversal traversal,
        IEnumerable<AssemblyRow> assemblies,
        IEnumerable<CompositeRow> composites,
        IEnumerable<PartRow> parts
    )
    {
        var assemblyOf = assemblies.ToDictionary(row => row.Id);
        var compositeOf = composites.ToDictionary(row => row.Id);
        var partOf = parts.ToDictionary(row => row.Id);
        var (tally, changed, seen) = (default(Tally), new HashSet<PartRow>(), new Visited());
        VisitAssembly(Design.TopAssembly);
        return (tally, changed);

        void VisitAssembly(int id)
        {
            Array.ForEach(assemblyOf[id].Children, VisitAssembly);
            foreach (var composite in assemblyOf[id].Composites)
            {
                seen.StartSearch();
                VisitPart(compositeOf[composite].RootPartId);
            }
        }

        void VisitPart(int id)
        {
            if (!seen.Add(id))
            {
                return;
            }

            var part = partOf[id];
            tally.Add(part.X);
            if (traversal == Traversal.T2b)
            {
                (part.X, part.Y) = (part.Y, part.X);
                _ = changed.Add(part) || changed.Remove(part);
            }

            foreach (var target in traversal == Traversal.T6 ? [] : part.To)
            {
                VisitPart(target);
            }
        }
    }

    public static Tally Sum(IEnumerable<PartRow> parts) => new(parts.Count(), parts.Sum(part => (long)part.X));
}
