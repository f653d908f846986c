using Microsoft.EntityFrameworkCore;

namespace OrleansPbr.Benchmarks.Chinook.Rows;

// Chinook as EF Core's conventions have it. Model.cs has the same for this store.
internal sealed class Shop(DbContextOptions<Shop> options) : DbContext(options)
{
    public DbSet<Artist> Artists => Set<Artist>();
    public DbSet<Track> Tracks => Set<Track>();
    public DbSet<Playlist> Playlists => Set<Playlist>();
    public DbSet<Customer> Customers => Set<Customer>();
    public DbSet<Employee> Employees => Set<Employee>();
}

internal sealed class Artist
{
    public int Id { get; set; }
    public string Name { get; set; } = "";
    public List<Album> Albums { get; set; } = [];
}

internal sealed class Album
{
    public int Id { get; set; }
    public string Title { get; set; } = "";
    public int ArtistId { get; set; }
    public Artist Artist { get; set; } = null!;
    public List<Track> Tracks { get; set; } = [];
}

internal sealed class Genre
{
    public int Id { get; set; }
    public string Name { get; set; } = "";
    public List<Track> Tracks { get; set; } = [];
}

internal sealed class MediaType
{
    public int Id { get; set; }
    public string Name { get; set; } = "";
    public List<Track> Tracks { get; set; } = [];
}

internal sealed class Track
{
    public int Id { get; set; }
    public string Name { get; set; } = "";
    public string? Composer { get; set; }
    public int Milliseconds { get; set; }
    public decimal UnitPrice { get; set; }
    public int AlbumId { get; set; }
    public Album Album { get; set; } = null!;
    public int GenreId { get; set; }
    public Genre Genre { get; set; } = null!;
    public int MediaTypeId { get; set; }
    public MediaType MediaType { get; set; } = null!;
    public List<Playlist> Playlists { get; set; } = [];
    public List<InvoiceLine> Lines { get; set; } = [];
}

internal sealed class Playlist
{
    public int Id { get; set; }
    public string Name { get; set; } = "";
    public List<Track> Tracks { get; set; } = [];
}

internal sealed class Employee
{
    public int Id { get; set; }
    public string Name { get; set; } = "";
    public int? ManagerId { get; set; }
    public Employee? Manager { get; set; }
    public List<Employee> Reports { get; set; } = [];
    public List<Customer> Customers { get; set; } = [];
}

internal sealed class Customer
{
    public int Id { get; set; }
    public string Name { get; set; } = "";
    public string Email { get; set; } = "";
    public string Country { get; set; } = "";
    public int SupportRepId { get; set; }
    public Employee SupportRep { get; set; } = null!;
    public List<Invoice> Invoices { get; set; } = [];
}

internal sealed class Invoice
{
    public int Id { get; set; }
    public DateTime Date { get; set; }
    public string Country { get; set; } = "";
    public decimal Total { get; set; }
    public int CustomerId { get; set; }
    public Customer Customer { get; set; } = null!;
    public List<InvoiceLine> Lines { get; set; } = [];
}

internal sealed class InvoiceLine
{
    public int Id { get; set; }
    public decimal UnitPrice { get; set; }
    public int Quantity { get; set; }
    public int InvoiceId { get; set; }
    public Invoice Invoice { get; set; } = null!;
    public int TrackId { get; set; }
    public Track Track { get; set; } = null!;
}
