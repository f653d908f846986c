using OrleansPbr.Benchmarks.Rig;

namespace OrleansPbr.Benchmarks.Oo7;

internal sealed class OurOo7(OurStore ours) : IOo7
{
    private const string Root = "oo7";

    public async Task EmptyAsync()
    {
        await ours.Store.RunAsync(tx =>
        {
            tx.RemoveRoot(Root);
            return Task.CompletedTask;
        });
        await ours.Store.CollectAsync();
        Run.Check("the count of objects", 0, (await ours.Store.GetStatisticsAsync()).Objects);
    }

    public Task BuildAsync(Design design) =>
        ours.Store.RunAsync(async tx =>
        {
            var module = new DesignModule { Manual = new Document { Text = design.Manual.Text } };
            var composites = await AddAsync(module, design.Composites);
            Assembly Make(int id) =>
                new()
                {
                    Id = id,
                    Type = design.Assemblies[id - 1].Type,
                    BuildDate = design.Assemblies[id - 1].BuildDate,
                    Children = Array.ConvertAll(design.Assemblies[id - 1].Children, Make),
                    Composites = Array.ConvertAll(design.Assemblies[id - 1].Composites, used => composites[used - 1]),
                };
            module.Top = Make(Design.TopAssembly);
            tx.SetRoot(Root, module);
        });

    public Task DropCacheAsync() => ours.ReplaceClientAsync();

    public Task<Tally> TraverseAsync(Traversal traversal) =>
        traversal == Traversal.T2b
            ? ours.Store.RunAsync(tx => TraverseAsync(tx, traversal))
            : ours.Store.ReadAsync(tx => TraverseAsync(tx, traversal));

    public Task<Tally> FindAsync(int[] ids) =>
        ours.Store.ReadAsync(async tx =>
        {
            var (module, found, tally) = (await ModuleAsync(tx), new List<Ref<AtomicPart>>(), default(Tally));
            foreach (var id in ids)
            {
                found.AddRange(await module.Parts.GetAsync(id) is { } part ? [part] : []);
            }

            await tx.PrefetchAsync(found);
            foreach (var part in found)
            {
                tally.Add((await part.GetAsync()).X);
            }

            return tally;
        });

    public Task InsertAsync(CompositeDesign[] composites) =>
        ours.Store.RunAsync(async tx =>
        {
            var module = await ModuleAsync(tx);
            var user = BaseAssemblies(await module.Top.GetAsync()).First();
            user.Composites = [.. user.Composites, .. await AddAsync(module, composites)];
        });

    public Task DeleteAsync(int[] compositeIds) =>
        ours.Store.RunAsync(async tx =>
        {
            var module = await ModuleAsync(tx);
            var user = BaseAssemblies(await module.Top.GetAsync()).First();
            foreach (var id in compositeIds)
            {
                var composite = (await module.Composites.GetAsync(id))!;
                user.Composites = Array.FindAll(user.Composites, used => !used.Equals(composite));
                await module.Composites.RemoveAsync(id);
                var root = await (await composite.GetAsync()).RootPart.GetAsync();
                for (var part = root; await module.Parts.RemoveAsync(part.Id); part = part.To[0]) { }
            }
        });

    public async Task ReplaceAsync(CompositeDesign[] composites)
    {
        await ours.Store.RunAsync(async tx =>
        {
            var module = await ModuleAsync(tx);
            foreach (var design in composites)
            {
                await GivePartsAsync(module, await (await module.Composites.GetAsync(design.Row.Id))!.GetAsync(), design.Parts);
            }
        });
        await ours.Store.CollectAsync();
    }

    public async Task<long> CountPartsAsync()
    {
        await ours.Store.CollectAsync();
        var report = await ours.Store.VerifyAsync();
        Run.Check("what verify finds", (true, 0), (report.IsClean, report.Unreachable));
        return await ours.Store.ReadAsync(async tx => await (await ModuleAsync(tx)).Parts.CountAsync());
    }

    public ValueTask DisposeAsync() => ours.DisposeAsync();

    private static async Task<DesignModule> ModuleAsync(ITransaction tx) => (await tx.GetRootAsync<DesignModule>(Root))!;

    private static IEnumerable<Assembly> BaseAssemblies(Assembly top) =>
        top.Children.Length == 0 ? [top] : top.Children.SelectMany(BaseAssemblies);

    private static async Task<Ref<CompositePart>[]> AddAsync(DesignModule module, CompositeDesign[] designs)
    {
        var composites = new List<Ref<CompositePart>>();
        foreach (var (row, document, parts) in designs)
        {
            var composite = new CompositePart
            {
                Id = row.Id,
                Type = row.Type,
                BuildDate = row.BuildDate,
                Document = new Document { Text = document.Text },
            };
            composites.Add(composite);
            await module.Composites.SetAsync(row.Id, composite);
            await GivePartsAsync(module, composite, parts);
        }

        return [.. composites];
    }

    private static async Task GivePartsAsync(DesignModule module, CompositePart composite, PartRow[] rows)
    {
        var parts = AtomicPart.From(rows, composite);
        composite.RootPart = parts[0];
        foreach (var part in parts)
        {
            await module.Parts.SetAsync(part.Id, part);
        }
    }

    private static async Task<Tally> TraverseAsync(ITransaction tx, Traversal traversal)
    {
        var used = BaseAssemblies(await (await ModuleAsync(tx)).Top.GetAsync()).SelectMany(user => user.Composites).ToList();
        await tx.PrefetchAsync(used);
        var roots = Array.ConvertAll(await Task.WhenAll(used.Select(composite => composite.GetAsync())), each => each.RootPart);
        await tx.PrefetchAsync(roots);
        var (tally, seen) = (default(Tally), new Visited());
        foreach (var root in roots)
        {
            seen.StartSearch();
            Visit(await root.GetAsync());
        }

        return tally;

        void Visit(AtomicPart part)
        {
            if (!seen.Add(part.Id))
            {
                return;
            }

            tally.Add(part.X);
            if (traversal == Traversal.T2b)
            {
                (part.X, part.Y) = (part.Y, part.X);
            }

            foreach (var target in traversal == Traversal.T6 ? [] : part.To)
            {
                Visit(target);
            }
        }
    }
}
