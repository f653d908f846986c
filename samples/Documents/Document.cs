using OrleansPbr;

namespace Documents;

[Persistent]
public sealed class Paragraph(string text)
{
    public string Text { get; } = text;
}

/// <summary>One state of a document. A paragraph lives for as long as any revision holds it.</summary>
[Persistent]
public sealed partial class Revision
{
    public DateTimeOffset SavedAt { get; init; }

    // A partial property loads when it is first used, so a list of revisions loads no text.
    public partial List<Paragraph> Paragraphs { get; init; } = [];

    public string Text => string.Join(Document.Break, Paragraphs.Select(paragraph => paragraph.Text));
}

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
        var paragraphs = text.Split(Break).Select(part => earlier[part].FirstOrDefault() ?? new Paragraph(part));
        Newest++;
        await Revisions.SetAsync(Newest, new Revision { SavedAt = now, Paragraphs = [.. paragraphs] });
        return Newest;
    }
}
