namespace OrleansPbr.Tests.Typed.Music;

/// <summary>A model with references both ways, in which every object reaches every other.</summary>
[Persistent]
public partial class Shop
{
    public partial List<Customer> Customers { get; set; } = [];

    public partial List<Track> Tracks { get; set; } = [];

    /// <summary>Each customer has 7 invoices of 5 lines. Every object has a bunch of its own, so that none is read ahead by luck.</summary>
    public static Task FillAsync(IObjectStore store, int customers) =>
        store.RunAsync(tx =>
        {
            T Apart<T>(T value)
                where T : class
            {
                tx.PlaceInNewBunch(value);
                return value;
            }

            var (shop, random, genre) = (new Shop(), new Random(1), Apart(new Genre { Name = "Rock" }));
            for (var number = 0; number < 4 * customers; number++)
            {
                var album = Apart(new Album { Title = $"album {number}", Artist = Apart(new Artist { Name = $"artist {number}" }) });
                album.Artist.Albums.Add(album);
                album.Tracks.AddRange(Enumerable.Range(0, 3).Select(i => Apart(new Track { Name = $"{number}.{i}", Album = album, Genre = genre })));
                shop.Tracks.AddRange(album.Tracks);
                genre.Tracks.AddRange(album.Tracks);
            }

            for (var number = 0; number < customers; number++)
            {
                var customer = Apart(new Customer { Name = $"customer {number}" });
                shop.Customers.Add(customer);
                for (var i = 0; i < 7; i++)
                {
                    var invoice = Apart(customer.Order(random.GetItems([.. shop.Tracks], 5)));
                    invoice.Lines.ForEach(line => Apart(line));
                }
            }

            tx.SetRoot("shop", shop);
            tx.SetRoot("customer", shop.Customers[0]);
            tx.SetRoot("track", shop.Tracks[0]);
            return Task.CompletedTask;
        });
}

[Persistent]
public partial class Artist
{
    public string Name { get; set; } = "";

    public partial List<Album> Albums { get; } = [];
}

[Persistent]
public partial class Genre
{
    public string Name { get; set; } = "";

    public partial List<Track> Tracks { get; set; } = [];
}

[Persistent]
public partial class Album
{
    public string Title { get; set; } = "";

    public partial Artist Artist { get; set; }

    public partial List<Track> Tracks { get; set; } = [];
}

[Persistent]
public partial class Track
{
    public string Name { get; set; } = "";

    public partial Album Album { get; set; }

    public partial Genre? Genre { get; set; }
}

[Persistent]
public partial class Customer
{
    public string Name { get; set; } = "";

    public partial List<Invoice> Invoices { get; set; } = [];

    public Invoice Order(IEnumerable<Track> tracks)
    {
        var invoice = new Invoice { Customer = this };
        invoice.Lines.AddRange(tracks.Select(track => new Line { Invoice = invoice, Track = track }));
        Invoices.Add(invoice);
        return invoice;
    }

    public List<string> ListAlbums() => [.. Invoices.SelectMany(invoice => invoice.Lines).Select(line => line.Track.Album.Title)];
}

[Persistent]
public partial class Invoice
{
    public required partial Customer Customer { get; init; }

    public partial List<Line> Lines { get; private set; } = [];
}

[Persistent]
public partial class Line
{
    public partial Invoice Invoice { get; set; }

    public partial Track Track { get; set; }
}
