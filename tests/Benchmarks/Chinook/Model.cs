namespace OrleansPbr.Benchmarks.Chinook;

// Chinook as the manual recommends it, with references both ways. EfCoreModel.cs has the same for EF Core.
[Persistent]
internal sealed class Shop
{
    public PersistentDictionary<int, Artist> Artists { get; } = new();
    public PersistentDictionary<int, Track> Tracks { get; } = new();
    public PersistentDictionary<int, Playlist> Playlists { get; } = new();
    public PersistentDictionary<int, Customer> Customers { get; } = new();
    public PersistentDictionary<int, Employee> Employees { get; } = new();
}

[Persistent]
internal sealed partial class Artist
{
    public int Id { get; set; }
    public string Name { get; set; } = "";
    public partial List<Album> Albums { get; set; } = [];
}

[Persistent]
internal sealed partial class Album
{
    public int Id { get; set; }
    public string Title { get; set; } = "";
    public partial Artist Artist { get; set; }
    public partial List<Track> Tracks { get; set; } = [];
}

[Persistent]
internal sealed partial class Genre
{
    public int Id { get; set; }
    public string Name { get; set; } = "";
    public partial List<Track> Tracks { get; set; } = [];
}

[Persistent]
internal sealed partial class MediaType
{
    public int Id { get; set; }
    public string Name { get; set; } = "";
    public partial List<Track> Tracks { get; set; } = [];
}

[Persistent]
internal sealed partial class Track
{
    public int Id { get; set; }
    public string Name { get; set; } = "";
    public string? Composer { get; set; }
    public int Milliseconds { get; set; }
    public decimal UnitPrice { get; set; }
    public partial Album Album { get; set; }
    public partial Genre Genre { get; set; }
    public partial MediaType MediaType { get; set; }
    public partial List<Playlist> Playlists { get; set; } = [];
    public partial List<InvoiceLine> Lines { get; set; } = [];
}

[Persistent]
internal sealed partial class Playlist
{
    public int Id { get; set; }
    public string Name { get; set; } = "";
    public partial List<Track> Tracks { get; set; } = [];
}

[Persistent]
internal sealed partial class Employee
{
    public int Id { get; set; }
    public string Name { get; set; } = "";
    public partial Employee? Manager { get; set; }
    public partial List<Employee> Reports { get; set; } = [];
    public partial List<Customer> Customers { get; set; } = [];
}

[Persistent]
internal sealed partial class Customer
{
    public int Id { get; set; }
    public string Name { get; set; } = "";
    public string Email { get; set; } = "";
    public string Country { get; set; } = "";
    public partial Employee SupportRep { get; set; }
    public partial List<Invoice> Invoices { get; set; } = [];
}

[Persistent]
internal sealed partial class Invoice
{
    public int Id { get; set; }
    public DateTime Date { get; set; }
    public string Country { get; set; } = "";
    public decimal Total { get; set; }
    public partial Customer Customer { get; set; }
    public partial List<InvoiceLine> Lines { get; set; } = [];
}

[Persistent]
internal sealed partial class InvoiceLine
{
    public int Id { get; set; }
    public decimal UnitPrice { get; set; }
    public int Quantity { get; set; }
    public partial Invoice Invoice { get; set; }
    public partial Track Track { get; set; }
}
