using OrleansPbr.Tests.Typed.Music;

namespace OrleansPbr.Tests.Typed;

/// <summary>What getters and Include load, and in how many round trips.</summary>
public sealed class LazyLoadingTests : TypedTest
{
    [Fact]
    public async Task A_track_with_its_album_artist_and_genre_is_four_objects()
    {
        await Shop.FillAsync(Store, customers: 3);

        await NewClient().ReadAsync(async tx =>
        {
            var track = (await tx.GetRootAsync<Track>("track"))!;

            Assert.Equal(("album 0", "artist 0", "Rock"), (track.Album.Title, track.Album.Artist.Name, track.Genre!.Name));
            Assert.Equal((4, 3), (tx.Statistics.ObjectsLoaded, tx.Statistics.BlockingLoads));
            Assert.Same(track, track.Album.Tracks[0]);
        });
    }

    [Theory]
    [InlineData(2, 128)]
    [InlineData(20, 128)]
    [InlineData(20, 0)]
    public async Task A_level_takes_one_round_trip_with_Include_and_without(int customers, int cacheMegabytes)
    {
        await Shop.FillAsync(Store, customers);

        var (included, looped) = (await ListAsync(includes: true), await ListAsync(includes: false));

        Assert.Equal(35, included.Albums.Count);
        Assert.Equal(included.Albums, looped.Albums);
        Assert.Equal((4, 0), (included.Trips, included.Cost.BlockingLoads));
        Assert.Equal((4, 4), (looped.Trips, looped.Cost.BlockingLoads));
        Assert.Equal(included.Cost.ObjectsLoaded, looped.Cost.ObjectsLoaded);

        Task<(List<string> Albums, int Trips, TransactionStatistics Cost)> ListAsync(bool includes) =>
            NewClient(cacheMegabytes).ReadAsync(async tx =>
            {
                var customer = (await tx.GetRootAsync<Customer>("customer"))!;
                var before = tx.Statistics.RoundTrips;
                if (includes)
                {
                    await tx.IncludeAsync(customer, c => c.Invoices.Select(i => i.Lines.Select(line => line.Track.Album)));
                }

                return (customer.ListAlbums(), tx.Statistics.RoundTrips - before, tx.Statistics);
            });
    }

    [Fact]
    public async Task A_long_loop_takes_few_trips()
    {
        await Shop.FillAsync(Store, customers: 60);

        await NewClient().ReadAsync(async tx =>
        {
            var shop = (await tx.GetRootAsync<Shop>("shop"))!;

            Assert.Equal(2100, shop.Customers.Sum(customer => customer.ListAlbums().Count));
            Assert.InRange(tx.Statistics.BlockingLoads, 5, 20);
        });
    }

    [Fact]
    public async Task Orders_by_different_customers_do_not_conflict_though_their_siblings_were_fetched()
    {
        await Shop.FillAsync(Store, customers: 16);
        var orders = await Task.WhenAll(Enumerable.Range(0, 16).Select(_ => NewClient().BeginAsync()));
        foreach (var (index, tx) in orders.Index())
        {
            var (shop, id) = ((await tx.GetRootAsync<Shop>("shop"))!, await Store.ReadAsync(other => IdOfCustomerAsync(other, index)));
            var customer = (await tx.LoadAsync<Customer>(id))!;
            Assert.Equal(35, customer.ListAlbums().Count);
            customer.Order(shop.Tracks.Take(2));
        }

        await Task.WhenAll(orders.Select(tx => tx.CommitAsync()));

        Assert.Equal(16 * 8, await Store.ReadAsync(async tx => (await tx.GetRootAsync<Shop>("shop"))!.Customers.Sum(c => c.Invoices.Count)));

        static async Task<ObjectId> IdOfCustomerAsync(ITransaction tx, int index) =>
            tx.IdOf((await tx.GetRootAsync<Shop>("shop"))!.Customers[index]);
    }

    [Theory]
    [InlineData(0, true)]
    [InlineData(1, false)]
    public async Task A_sibling_that_was_fetched_counts_as_read_only_once_it_is_used(int used, bool commits)
    {
        await Shop.FillAsync(Store, customers: 1);
        await using var tx = await NewClient(cacheMegabytes: 0).BeginAsync();
        var tracks = (await tx.GetRootAsync<Shop>("shop"))!.Tracks;
        tracks[0].Name = tracks[0].Album.Title + tracks[3 * used].Album.Title;
        Assert.Equal(2, tx.Statistics.BlockingLoads);

        await ChangeAsync<Shop>(shop => shop.Tracks[3].Album.Title = "changed", "shop");

        Assert.Equal(commits, await Record.ExceptionAsync(() => tx.CommitAsync()) is not TransactionConflictException);
    }

    [Fact]
    public async Task A_member_that_is_first_used_after_the_end_names_itself_and_Include()
    {
        await Shop.FillAsync(Store, customers: 1);

        var track = await Store.ReadAsync(async tx =>
        {
            var found = await tx.GetRootAsync<Track>("track");
            await tx.IncludeAsync(found, t => new { t.Album.Artist, t.Genre });
            return found!;
        });

        Assert.Equal(("artist 0", "Rock"), (track.Album.Artist.Name, track.Genre!.Name));
        Assert.Matches(@"^Album\.Tracks .* tx\.IncludeAsync", Assert.Throws<TransactionUsageException>(() => track.Album.Tracks).Message);
    }

    [Fact]
    public async Task RequireIncludes_refuses_a_wait_and_leaves_the_transaction_usable()
    {
        await Shop.FillAsync(Store, customers: 1);

        await NewClient(requireIncludes: true).RunAsync(async tx =>
        {
            var track = (await tx.GetRootAsync<Track>("track"))!;
            Assert.StartsWith("Track.Album is not loaded", Assert.Throws<TransactionUsageException>(() => track.Album).Message);
            await tx.IncludeAsync([track, null], t => t.Album);
            track.Album.Title = "renamed";
        });

        Assert.Equal("renamed", await Store.ReadAsync(async tx => (await tx.GetRootAsync<Track>("track"))!.Album.Title));
    }

    [Fact]
    public async Task Include_follows_SelectMany_and_ends_in_a_Ref_and_refuses_what_it_cannot_follow()
    {
        await Shop.FillAsync(Store, customers: 2);
        await PutAsync(new Item { Next = new Item { Later = new Item { Name = "far" } } });

        var (shop, item) = await NewClient().ReadAsync(async tx =>
        {
            var found = (Shop: (await tx.GetRootAsync<Shop>("shop"))!, Item: (await tx.GetRootAsync<Item>("root"))!);
            await tx.IncludeAsync(found.Shop.Customers, c => c.Invoices.SelectMany(i => i.Lines).Select(l => l.Track).Select(t => t.Album));
            await tx.IncludeAsync(found.Item, i => i.Next!.Later);
            var refused = await Assert.ThrowsAsync<ArgumentException>(() => tx.IncludeAsync(found.Shop, s => s.Tracks.Take(1)));
            Assert.Contains("cannot be included", refused.Message);
            return found;
        });

        Assert.Equal(35, shop.Customers[1].ListAlbums().Count);
        Assert.Equal("far", (await item.Next!.Later!.GetAsync()).Name);
    }

    [Fact]
    public async Task A_getter_works_on_a_single_thread_that_an_awaited_load_is_waiting_for()
    {
        await Shop.FillAsync(Store, customers: 1);
        await Store.RunAsync(tx =>
        {
            var chain = Enumerable.Range(0, 5).Aggregate((Item?)null, (next, i) => new Item { Name = $"{i}", Next = next });
            for (var link = chain; link is not null; link = link.Next)
            {
                tx.PlaceInNewBunch(link);
            }

            tx.SetRoot("root", new Box<Ref<Item>> { Value = chain! });
            return Task.CompletedTask;
        });
        var oneThread = new ConcurrentExclusiveSchedulerPair().ExclusiveScheduler;

        await Task.Factory.StartNew(WorkAsync, default, TaskCreationOptions.None, oneThread).Unwrap().WaitAsync(TimeSpan.FromMinutes(1));

        Task WorkAsync() =>
            NewClient(cacheMegabytes: 0).ReadAsync(async tx =>
            {
                var (shop, box) = ((await tx.GetRootAsync<Shop>("shop"))!, (await tx.GetRootAsync<Box<Ref<Item>>>("root"))!);
                var (loading, tracks, used) = (box.Value.GetAsync(), shop.Tracks, 0);
                for (; !loading.IsCompleted; used++)
                {
                    Assert.StartsWith("artist", tracks[used % tracks.Count].Album.Artist.Name);
                    await Task.Yield();
                }

                Assert.Equal("0", (await loading).Next!.Next!.Next!.Next!.Name);
                Assert.Same(await loading, await tx.LoadAsync<Item>(box.Value.Id));
                Assert.NotEqual(0, used);
            });
    }

    [Fact]
    public async Task Getters_on_many_threads_give_one_instance_for_each_object()
    {
        await Shop.FillAsync(Store, customers: 8);

        await NewClient(cacheMegabytes: 0).ReadAsync(async tx =>
        {
            var customers = (await tx.GetRootAsync<Shop>("shop"))!.Customers;
            var found = await Task.WhenAll(
                customers.Concat(customers).Select(customer =>
                    Task.Run(() => customer.Invoices.SelectMany(invoice => invoice.Lines).Select(line => line.Track.Album).ToList())
                )
            );

            var albums = found.SelectMany(each => each).ToList();
            Assert.Equal(16 * 35, albums.Count);
            Assert.Equal(albums.DistinctBy(album => album.Title).Count(), albums.Distinct().Count());
        });
    }
}
