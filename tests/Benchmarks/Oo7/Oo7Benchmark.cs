using OrleansPbr.Benchmarks.Results;
using OrleansPbr.Benchmarks.Rig;

namespace OrleansPbr.Benchmarks.Oo7;

/// <summary>Builds the database anew in each round, and checks every result against the design in memory.</summary>
internal sealed class Oo7Benchmark(IOo7 store, Size size, Action<string, double> record)
{
    private const int WarmUps = 10;
    private const int Lookups = 10;
    private const int Inserted = 5;

    private readonly Design design = new(size);
    private Dictionary<int, PartRow> model = [];

    public static async Task RunAsync(Run run)
    {
        foreach (var heat in run.Heats(Side.CoHosted, Side.Embedded))
        {
            await using var started = new Started();
            var stores = new List<(Side Side, IOo7 Store)>();
            foreach (var side in heat)
            {
                stores.Add((side, started.Add(await StartAsync(side))));
                for (var warmUp = 0; warmUp < (run.IsTiny ? 0 : WarmUps); warmUp++)
                {
                    await new Oo7Benchmark(stores[^1].Store, Size.Small, (_, _) => { }).RoundAsync();
                }
            }

            var sizes = run.IsTiny ? [Size.Tiny] : (Size[])[Size.Medium, Size.Small];
            foreach (var size in sizes.SelectMany(size => Enumerable.Repeat(size, run.Repeats)))
            {
                foreach (var (side, store) in stores)
                {
                    void Record(string work, double time) => run.Add($"OO7 {size.Name}: {work}", side, Figure.Milliseconds, time);
                    await new Oo7Benchmark(store, size, Record).RoundAsync();
                }
            }
        }
    }

    private static async Task<IOo7> StartAsync(Side side) =>
        side switch
        {
            Side.EfCore => await EfCoreOo7.StartAsync(),
            Side.Marten => await MartenOo7.StartAsync(),
            _ => new OurOo7(await OurStore.StartAsync(side)),
        };

    private async Task RoundAsync()
    {
        model = design.Composites.SelectMany(composite => composite.Parts).ToDictionary(part => part.Id, part => part.Copy());
        await store.EmptyAsync();
        record("build", await Run.TimeAsync(() => store.BuildAsync(design)));
        Run.Check("the count of parts", model.Count, await store.CountPartsAsync());

        await store.DropCacheAsync();
        await TraverseAsync("T1, empty cache", Traversal.T1);
        await TraverseAsync("T1 again", Traversal.T1);
        await TraverseAsync("T6", Traversal.T6);
        await TraverseAsync("T2b", Traversal.T2b);
        var ids = design.SomeParts(Lookups);
        await ExpectAsync("Q1", RowGraph.Sum([.. ids.Select(id => model[id])]), () => store.FindAsync(ids));

        var added = Enumerable.Range(size.Composites + 1, Inserted).Select(design.NewComposite).ToArray();
        var addedParts = added.SelectMany(composite => composite.Parts).ToArray();
        record("insert", await Run.TimeAsync(() => store.InsertAsync(added)));
        Run.Check("the new parts", RowGraph.Sum(addedParts), await store.FindAsync([.. addedParts.Select(part => part.Id)]));
        record("delete", await Run.TimeAsync(() => store.DeleteAsync([.. added.Select(composite => composite.Row.Id)])));
        Run.Check("the count of parts", model.Count, await store.CountPartsAsync());

        var replaced = Enumerable.Range(1, size.Composites / 10).Select(i => design.NewComposite(i * 10)).ToArray();
        record("replace a tenth, and collect", await Run.TimeAsync(() => store.ReplaceAsync(replaced)));
        replaced.SelectMany(composite => composite.Parts).ToList().ForEach(part => model[part.Id] = part);
        Run.Check("the last traversal", Expected(Traversal.T1), await store.TraverseAsync(Traversal.T1));
        Run.Check("the count of parts", model.Count, await store.CountPartsAsync());
    }

    private Task TraverseAsync(string work, Traversal traversal)
    {
        var expected = Expected(traversal);
        var visits = (long)Math.Pow(Design.FanOut, size.Levels) * (traversal == Traversal.T6 ? 1 : size.Parts);
        Run.Check("the number of visits", visits, expected.Parts);
        return ExpectAsync(work, expected, () => store.TraverseAsync(traversal));
    }

    private Tally Expected(Traversal traversal) =>
        RowGraph.Traverse(traversal, design.Assemblies, design.Composites.Select(composite => composite.Row), model.Values).Tally;

    private async Task ExpectAsync(string work, Tally expected, Func<Task<Tally>> operation) =>
        record(work, await Run.TimeAsync(async () => Run.Check(work, expected, await operation())));
}
