namespace OrleansPbr.Benchmarks.Chinook;

/// <summary>Builds the shop in one transaction, with no placement by hand.</summary>
internal static class OurShop
{
    public static async Task<Shop> OfAsync(ITransaction tx) => (await tx.GetRootAsync<Shop>("shop"))!;

    public static async Task FillAsync(ITransaction tx, Tables tables)
    {
        var genres = tables.Genres.ToDictionary(row => row.Id, row => new Genre { Id = row.Id, Name = row.Name });
        var media = tables.MediaTypes.ToDictionary(row => row.Id, row => new MediaType { Id = row.Id, Name = row.Name });
        var employees = tables.Employees.ToDictionary(row => row.Id, row => new Employee { Id = row.Id, Name = row.Name });
        var artists = tables.Artists.ToDictionary(row => row.Id, row => new Artist { Id = row.Id, Name = row.Name });
        var playlists = tables.Playlists.ToDictionary(row => row.Id, row => new Playlist { Id = row.Id, Name = row.Name });
        var albums = tables.Albums.ToDictionary(row => row.Id, row => new Album { Id = row.Id, Title = row.Name, Artist = artists[row.Parent] });
        var tracks = tables.Tracks.ToDictionary(row => row.Id, row => new Track
        {
            Id = row.Id,
            Name = row.Name,
            Composer = row.Composer,
            Milliseconds = row.Milliseconds,
            UnitPrice = row.Price,
            Album = albums[row.Album],
            Genre = genres[row.Genre],
            MediaType = media[row.MediaType],
        });
        var customers = tables.Customers.ToDictionary(row => row.Id, row =>
            new Customer { Id = row.Id, Name = row.Name, Email = row.Email, Country = row.Country, SupportRep = employees[row.SupportRep] }
        );
        var invoices = tables.Invoices.ToDictionary(row => row.Id, row =>
            new Invoice { Id = row.Id, Date = row.Date, Country = row.Country, Total = row.Total, Customer = customers[row.Customer] }
        );
        foreach (var row in tables.Lines)
        {
            AddLine(invoices[row.Invoice], tracks[row.Track], row.Id, row.Price, row.Quantity);
        }

        foreach (var row in tables.Employees.Where(row => row.Parent != 0))
        {
            employees[row.Id].Manager = employees[row.Parent];
            employees[row.Parent].Reports.Add(employees[row.Id]);
        }

        foreach (var (playlist, track) in tables.Listings)
        {
            playlists[playlist].Tracks.Add(tracks[track]);
            tracks[track].Playlists.Add(playlists[playlist]);
        }

        foreach (var track in tracks.Values)
        {
            track.Album.Tracks.Add(track);
            track.Genre.Tracks.Add(track);
            track.MediaType.Tracks.Add(track);
        }

        albums.Values.ToList().ForEach(album => album.Artist.Albums.Add(album));
        customers.Values.ToList().ForEach(customer => customer.SupportRep.Customers.Add(customer));
        invoices.Values.ToList().ForEach(invoice => invoice.Customer.Invoices.Add(invoice));

        var shop = await tx.GetOrCreateRootAsync("shop", () => new Shop());
        await AddAllAsync(shop.Artists, artists);
        await AddAllAsync(shop.Tracks, tracks);
        await AddAllAsync(shop.Playlists, playlists);
        await AddAllAsync(shop.Customers, customers);
        await AddAllAsync(shop.Employees, employees);
    }

    public static void AddLine(Invoice invoice, Track track, int id, decimal price, int quantity)
    {
        var line = new InvoiceLine { Id = id, UnitPrice = price, Quantity = quantity, Invoice = invoice, Track = track };
        invoice.Lines.Add(line);
        track.Lines.Add(line);
    }

    private static async Task AddAllAsync<T>(PersistentDictionary<int, T> to, Dictionary<int, T> all)
    {
        foreach (var (id, each) in all)
        {
            await to.SetAsync(id, each);
        }
    }
}
