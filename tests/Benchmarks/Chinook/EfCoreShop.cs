using Microsoft.EntityFrameworkCore;
using Microsoft.EntityFrameworkCore.Infrastructure;
using OrleansPbr.Benchmarks.Rig;

namespace OrleansPbr.Benchmarks.Chinook.Rows;

internal static class EfCoreShop
{
    public static async Task<PooledDbContextFactory<Shop>> StartAsync(Tables tables)
    {
        var contexts = await Peers.EfCoreAsync<Shop>(await Peers.NewDatabaseAsync());
        await AddAsync(tables.Genres.Select(row => new Genre { Id = row.Id, Name = row.Name }));
        await AddAsync(tables.MediaTypes.Select(row => new MediaType { Id = row.Id, Name = row.Name }));
        await AddAsync(tables.Employees.Select(row => new Employee { Id = row.Id, Name = row.Name, ManagerId = row.Parent == 0 ? null : row.Parent }));
        await AddAsync(tables.Artists.Select(row => new Artist { Id = row.Id, Name = row.Name }));
        await AddAsync(tables.Albums.Select(row => new Album { Id = row.Id, Title = row.Name, ArtistId = row.Parent }));
        await AddAsync(tables.Playlists.Select(row => new Playlist { Id = row.Id, Name = row.Name }));
        await AddAsync(tables.Tracks.Select(row => new Track
        {
            Id = row.Id,
            Name = row.Name,
            Composer = row.Composer,
            Milliseconds = row.Milliseconds,
            UnitPrice = row.Price,
            AlbumId = row.Album,
            GenreId = row.Genre,
            MediaTypeId = row.MediaType,
        }));
        await AddAsync(tables.Customers.Select(row =>
            new Customer { Id = row.Id, Name = row.Name, Email = row.Email, Country = row.Country, SupportRepId = row.SupportRep }
        ));
        await AddAsync(tables.Invoices.Select(row =>
            new Invoice { Id = row.Id, Date = row.Date, Country = row.Country, Total = row.Total, CustomerId = row.Customer }
        ));
        await AddAsync(tables.Lines.Select(row =>
            new InvoiceLine { Id = row.Id, UnitPrice = row.Price, Quantity = row.Quantity, InvoiceId = row.Invoice, TrackId = row.Track }
        ));

        await using var last = contexts.CreateDbContext();
        var playlists = Array.ConvertAll(tables.Listings, row => row.Playlist);
        var tracks = Array.ConvertAll(tables.Listings, row => row.Track);
        await last.Database.ExecuteSqlAsync($"""INSERT INTO "PlaylistTrack" ("PlaylistsId", "TracksId") SELECT * FROM unnest({playlists}, {tracks})""");
        await last.Database.ExecuteSqlAsync($"VACUUM ANALYZE");
        return contexts;

        async Task AddAsync(IEnumerable<object> rows)
        {
            foreach (var some in rows.Chunk(5000))
            {
                await using var context = contexts.CreateDbContext();
                context.AddRange(some);
                await context.SaveChangesAsync();
            }
        }
    }
}
