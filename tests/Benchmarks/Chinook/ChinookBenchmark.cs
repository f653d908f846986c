using Microsoft.EntityFrameworkCore;
using OrleansPbr.Benchmarks.Rig;

namespace OrleansPbr.Benchmarks.Chinook;

/// <summary>What a natural model costs, in objects, round trips and attempts, at one and at thirty times Chinook's size.</summary>
internal static class ChinookBenchmark
{
    private const int Orders = 16;

    public static async Task RunAsync(Run run)
    {
        var original = run.ChinookFile is { } file ? Tables.Read(file) : Tables.Make();
        foreach (var copies in run.IsTiny ? [1] : (int[])[1, 30])
        {
            var tables = original.Times(copies);
            foreach (var side in run.Among(Side.OrleansPbr, Side.Embedded))
            {
                await using var ours = await OurStore.StartAsync(side);
                await ours.Store.RunAsync(tx => OurShop.FillAsync(tx, tables));
                await ours.Store.CollectAsync();
                var add = (string work, string unit, double sample) => run.Add($"Chinook x{copies}: {work}", side, unit, sample);
                add("a track with album, artist and genre", "objects", await CountLoadedAsync(ours, tables));
                foreach (var customer in tables.Customers.Where(row => row.Id <= 59).Take(run.IsTiny ? 1 : 59))
                {
                    add("a customer's invoices, with Include", "trips", await CountTripsAsync(ours, tables, customer.Id, includes: true));
                    add("a customer's invoices, by getters", "trips", await CountTripsAsync(ours, tables, customer.Id, includes: false));
                }

                add($"{Orders} orders at once", "attempts", await CountAttemptsAsync(ours.Store));
                for (var repeat = 0; repeat < run.Repeats; repeat++)
                {
                    add("the slowest of 300 requests at once", "ms", await WebBurst.TimeSlowestAsync(ours.NewClient(), tables, run.IsTiny ? 10 : 300));
                }
            }

            foreach (var side in run.Among(Side.EfCore))
            {
                await using var context = (await Rows.EfCoreShop.StartAsync(tables)).CreateDbContext();
                await context.Tracks.Include(track => track.Album.Artist).Include(track => track.Genre).SingleAsync(track => track.Id == 1);
                run.Add($"Chinook x{copies}: a track with album, artist and genre", side, "objects", context.ChangeTracker.Entries().Count());
            }
        }
    }

    private static async Task<int> CountLoadedAsync(OurStore ours, Tables tables)
    {
        var id = await ours.Store.ReadAsync(async tx => tx.IdOf((await (await OurShop.OfAsync(tx)).Tracks.GetAsync(1))!));
        var album = tables.Albums.Single(row => row.Id == tables.Tracks[0].Album);
        var expected = (album.Name, tables.Artists.Single(row => row.Id == album.Parent).Name, tables.Tracks[0].Genre);
        return await ours.NewClient().ReadAsync(async tx =>
        {
            var track = (await tx.LoadAsync<Track>(id))!;
            Run.Check("the track", expected, (track.Album.Title, track.Album.Artist.Name, track.Genre.Id));
            return tx.Statistics.ObjectsLoaded;
        });
    }

    // Four levels: invoices, lines, tracks and albums. The cache is empty.
    private static Task<int> CountTripsAsync(OurStore ours, Tables tables, int customerId, bool includes) =>
        ours.NewClient().ReadAsync(async tx =>
        {
            var customer = (await (await OurShop.OfAsync(tx)).Customers.GetAsync(customerId))!;
            var before = tx.Statistics.RoundTrips;
            if (includes)
            {
                await tx.IncludeAsync(customer, each => each.Invoices.SelectMany(invoice => invoice.Lines).Select(line => line.Track.Album));
            }

            Run.Check("the sum of the albums' ids", WebBurst.ExpectedSum(tables, customerId), WebBurst.SumAlbums(customer));
            return tx.Statistics.RoundTrips - before;
        });

    // No order commits before all have read.
    private static async Task<int> CountAttemptsAsync(IObjectStore store)
    {
        var attempts = 0;
        var allHaveRead = new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);
        await Task.WhenAll(Enumerable.Range(1, Orders).Select(number => store.RunAsync(async tx =>
        {
            var shop = await OurShop.OfAsync(tx);
            var customer = (await shop.Customers.GetAsync(number))!;
            var invoice = new Invoice { Id = -number, Date = DateTime.UnixEpoch, Country = customer.Country, Customer = customer };
            foreach (var trackId in (int[])[number * 100, (number * 100) + 50])
            {
                var track = (await shop.Tracks.GetAsync(trackId))!;
                OurShop.AddLine(invoice, track, -trackId, track.UnitPrice, quantity: 1);
                invoice.Total += track.UnitPrice;
            }

            customer.Invoices.Add(invoice);
            if (Interlocked.Increment(ref attempts) == Orders)
            {
                allHaveRead.SetResult();
            }

            await allHaveRead.Task;
        })));
        return attempts;
    }
}
