using OrleansPbr;

namespace Documents;

[Persistent]
public sealed class Paragraph(string text)
{
    public string Text { get; } = text;
}

/// <summary>One state of a document. A paragraph lives for as long as any revision holds it.</summary>
[Persistent]
public sealed record Revision(DateTimeOffset SavedAt, Paragraph[] Paragraphs);

[Persistent]
public sealed class Document
{
    public const string Break = "\n\n";

    public PersistentDictionary<int, Revision> Revisions { get; } = new();

    public int Newest { get; private set; }

    /// <summary>Adds a revision, which shares its unchanged paragraphs with the one before.</summary>
    public async Task<int> SaveAsync(string text, DateTimeOffset now)
    {
        var earlier = ((await Revisions.GetAsync(Newest))?.Paragraphs ?? []).ToLookup(paragraph => paragraph.Text);
        var paragraphs = Array.ConvertAll(text.Split(Break), part => earlier[part].FirstOrDefault() ?? new Paragraph(part));
        await Revisions.SetAsync(++Newest, new Revision(now, paragraphs));
        return Newest;
    }
}
