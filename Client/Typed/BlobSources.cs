using System.Runtime.CompilerServices;
using OrleansPbr.Errors;

namespace OrleansPbr.Typed;

/// <summary>
/// The streams that one transaction read into blobs. If it does not commit, its retry must not take what is left of them for the
/// whole, so each is wound back, or else refused from then on.
/// </summary>
internal sealed class BlobSources
{
    private static readonly ConditionalWeakTable<Stream, object> Spent = [];

    private readonly Dictionary<Stream, long?> starts = [];

    public void Add(Stream source)
    {
        if (Spent.TryGetValue(source, out _))
        {
            throw Refusal
                .Usage(
                    "The stream was read by a transaction that did not commit, and cannot be wound back. "
                        + "Open it inside the work, or copy it to a file first."
                )
                .ToException();
        }

        lock (starts)
        {
            starts.TryAdd(source, source.CanSeek ? source.Position : null);
        }
    }

    public void WindBack()
    {
        foreach (var (source, start) in starts)
        {
            if (start is { } position && source.CanSeek)
            {
                source.Position = position;
            }
            else
            {
                Spent.TryAdd(source, source);
            }
        }
    }
}
