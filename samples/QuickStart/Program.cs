using OrleansPbr;

await using var store = await EmbeddedStore.OpenAsync("data");

await store.RunAsync(async tx => // commits, and retries on a conflict
{
    var library = await tx.GetOrCreateRootAsync("library", () => new Library());
    var author = new Author { Name = "Austen" };
    var book = new Book { Title = "Emma", Author = author, Text = new Manuscript() };
    author.Books.Add(book); // a cycle; no Store(), no Update()
    await library.Books.SetAsync("emma", book);
});

await store.RunAsync(async tx =>
{
    var library = await tx.GetRootAsync<Library>("library");
    await library!.Books.RemoveAsync("emma"); // no Delete(): all three objects go by themselves
});

await store.CollectAsync(); // only so as not to wait
Console.WriteLine($"{(await store.GetStatisticsAsync()).Objects} objects are left: the library and its dictionary.");

[Persistent] public class Library { public PersistentDictionary<string, Book> Books { get; set; } = new(); }
[Persistent] public class Manuscript { public string Body { get; set; } = ""; }
[Persistent]
public partial class Author
{
    public string Name { get; set; } = "";
    public partial List<Book> Books { get; set; } = []; // partial: loaded when it is first used
}
[Persistent]
public partial class Book
{
    public string Title { get; set; } = "";
    public partial Author Author { get; set; }
    public partial Manuscript? Text { get; set; }
}
