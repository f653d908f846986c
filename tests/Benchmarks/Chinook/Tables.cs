using System.Globalization;
using Microsoft.Data.Sqlite;

namespace OrleansPbr.Benchmarks.Chinook;

internal sealed record Named(int Id, string Name, int Parent = 0);

internal sealed record TrackRow(int Id, string Name, string? Composer, int Milliseconds, decimal Price, int Album, int Genre, int MediaType);

internal sealed record CustomerRow(int Id, string Name, string Email, string Country, int SupportRep);

internal sealed record InvoiceRow(int Id, DateTime Date, string Country, decimal Total, int Customer);

internal sealed record LineRow(int Id, decimal Price, int Quantity, int Invoice, int Track);

/// <summary>The rows of the music store, from which each side builds its own form.</summary>
internal sealed record Tables(
    Named[] Genres,
    Named[] MediaTypes,
    Named[] Employees,
    Named[] Artists,
    Named[] Albums,
    TrackRow[] Tracks,
    Named[] Playlists,
    (int Playlist, int Track)[] Listings,
    CustomerRow[] Customers,
    InvoiceRow[] Invoices,
    LineRow[] Lines
)
{
    /// <summary>What each copy adds to the ids.</summary>
    public const int IdsPerCopy = 10_000;

    public static Tables Read(string file)
    {
        using var database = new SqliteConnection(new SqliteConnectionStringBuilder { DataSource = file, Mode = SqliteOpenMode.ReadOnly }.ToString());
        database.Open();
        return new Tables(
            Names("GenreId, Name, 0 FROM Genre"),
            Names("MediaTypeId, Name, 0 FROM MediaType"),
            Names("EmployeeId, FirstName || ' ' || LastName, ifnull(ReportsTo, 0) FROM Employee"),
            Names("ArtistId, Name, 0 FROM Artist"),
            Names("AlbumId, Title, ArtistId FROM Album"),
            Select("TrackId, Name, Composer, Milliseconds, UnitPrice, AlbumId, GenreId, MediaTypeId FROM Track", row =>
                new TrackRow(row.GetInt32(0), row.GetString(1), row[2] as string, row.GetInt32(3), row.GetDecimal(4), row.GetInt32(5), row.GetInt32(6), row.GetInt32(7))
            ),
            Names("PlaylistId, Name, 0 FROM Playlist"),
            Select("PlaylistId, TrackId FROM PlaylistTrack", row => (row.GetInt32(0), row.GetInt32(1))),
            Select("CustomerId, FirstName || ' ' || LastName, Email, Country, SupportRepId FROM Customer", row =>
                new CustomerRow(row.GetInt32(0), row.GetString(1), row.GetString(2), row.GetString(3), row.GetInt32(4))
            ),
            Select("InvoiceId, InvoiceDate, BillingCountry, Total, CustomerId FROM Invoice", row =>
                new InvoiceRow(row.GetInt32(0), DateTime.SpecifyKind(row.GetDateTime(1), DateTimeKind.Utc), row.GetString(2), Math.Round(row.GetDecimal(3), 2), row.GetInt32(4))
            ),
            Select("InvoiceLineId, UnitPrice, Quantity, InvoiceId, TrackId FROM InvoiceLine", row =>
                new LineRow(row.GetInt32(0), row.GetDecimal(1), row.GetInt32(2), row.GetInt32(3), row.GetInt32(4))
            )
        );

        Named[] Names(string columns) => Select(columns, row => new Named(row.GetInt32(0), row.GetString(1), row.GetInt32(2)));

        T[] Select<T>(string columns, Func<SqliteDataReader, T> read)
        {
            using var command = new SqliteCommand($"SELECT {columns} ORDER BY 1, 2", database);
            using var reader = command.ExecuteReader();
            var rows = new List<T>();
            while (reader.Read())
            {
                rows.Add(read(reader));
            }

            return [.. rows];
        }
    }

    /// <summary>As many rows as Chinook has, with made-up contents.</summary>
    public static Tables Make()
    {
        var random = new Random(1);
        string[] words = ["Love", "Night", "Road", "Blue", "Fire", "Rain", "Home", "Wild", "Song", "Heart", "Stone", "River"];
        var start = new DateTime(2021, 1, 1, 0, 0, 0, DateTimeKind.Utc);
        var lines = Rows(2240, id => new LineRow(id, 0.99m, 1, Invoice: 1 + ((id - 1) * 412 / 2240), Track: Among(3503)));
        var totals = lines.GroupBy(line => line.Invoice).ToDictionary(invoice => invoice.Key, invoice => invoice.Sum(line => line.Price));
        return new Tables(
            Rows(25, id => new Named(id, $"Genre {id}")),
            Rows(5, id => new Named(id, $"Media {id}")),
            Rows(8, id => new Named(id, Title(), Parent: id / 2)),
            Rows(275, id => new Named(id, Title())),
            Rows(347, id => new Named(id, Title(), Parent: Among(204))),
            Rows(3503, id => new TrackRow(id, Title(), Title(), Among(600_000), 0.99m, 1 + ((id - 1) * 347 / 3503), Among(Among(25)), Among(5))),
            Rows(18, id => new Named(id, Title())),
            [.. Rows(10_000, _ => (Among(Among(18)), Among(3503))).Distinct().Take(8715)],
            Rows(59, id => new CustomerRow(id, Title(), $"customer{id}@example.test", $"Country {id % 24}", SupportRep: 3 + (id % 3))),
            Rows(412, id => new InvoiceRow(id, start.AddDays(id * 4), $"Country {(1 + (id % 59)) % 24}", totals[id], Customer: 1 + (id % 59))),
            lines
        );

        static T[] Rows<T>(int count, Func<int, T> make) => [.. Enumerable.Range(1, count).Select(make)];

        int Among(int count) => random.Next(1, count + 1);

        string Title() => string.Join(' ', random.GetItems(words, 3));
    }

    /// <summary>Copies all but genres, media types and employees, with distinct ids and e-mail addresses.</summary>
    public Tables Times(int copies)
    {
        return this with
        {
            Artists = Copy(Artists, (row, by) => row with { Id = row.Id + by }),
            Albums = Copy(Albums, (row, by) => row with { Id = row.Id + by, Parent = row.Parent + by }),
            Tracks = Copy(Tracks, (row, by) => row with { Id = row.Id + by, Album = row.Album + by }),
            Playlists = Copy(Playlists, (row, by) => row with { Id = row.Id + by }),
            Listings = Copy(Listings, (row, by) => (row.Playlist + by, row.Track + by)),
            Customers = Copy(Customers, (row, by) => row with { Id = row.Id + by, Email = by.ToString("#", CultureInfo.InvariantCulture) + row.Email }),
            Invoices = Copy(Invoices, (row, by) => row with { Id = row.Id + by, Customer = row.Customer + by }),
            Lines = Copy(Lines, (row, by) => row with { Id = row.Id + by, Invoice = row.Invoice + by, Track = row.Track + by }),
        };

        T[] Copy<T>(T[] rows, Func<T, int, T> shift) =>
            [.. Enumerable.Range(0, copies).SelectMany(copy => rows.Select(row => shift(row, copy * IdsPerCopy)))];
    }
}
