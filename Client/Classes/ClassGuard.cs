using System.Collections.Concurrent;
using OrleansPbr.Connection;
using OrleansPbr.Mapping;
using OrleansPbr.Objects;

namespace OrleansPbr.Classes;

/// <summary>Checks each class that a client loads or stores against the store's record, before the first instance is used.</summary>
internal sealed class ClassGuard
{
    // Another program may add to the record meanwhile.
    private static readonly TimeSpan RereadAfter = TimeSpan.FromMinutes(1);
    private static readonly ObjectId MemoId = Memo.IdOf(Catalog.MemoName);

    private readonly ClientContext client;
    private readonly ConcurrentDictionary<string, bool> told = [];
    private volatile Copy? copy;

    public ClassGuard(ClientContext client)
    {
        this.client = client;
        Recorder = new ClassRecorder(client);
    }

    public ClassRecorder Recorder { get; }

    /// <summary>Whether a transaction must call <see cref="ReadAsync"/> before it uses a class.</summary>
    public bool IsDue => copy is not { } known || known.Era.HasEnded || client.Time.GetElapsedTime(known.ReadAt) > RereadAfter;

    /// <summary>Reads the record, in one round trip with the object that the transaction needs <paramref name="next"/>.</summary>
    public async ValueTask ReadAsync(UntypedTransaction transaction, ObjectId? next, CancellationToken cancellationToken)
    {
        transaction.Use();
        var catalog = new Catalog();
        try
        {
            var memo = await transaction.Reader.FetchAlongAsync(MemoId, next, cancellationToken);
            catalog = Catalog.Read(memo is null ? default : Memo.ContentOf(memo.Payload));
        }
        catch (Exception error) when (error is StoreDamagedException or InvalidDataException)
        {
            // Whatever is whole must still load.
            TellOnce(error.Message, client.Log.RecordUnreadable);
        }

        Take(catalog);
    }

    public void Take(Catalog catalog) => copy = new Copy(catalog, client.Eras.Current, client.Time.GetTimestamp());

    /// <summary>It does nothing before the record has been read.</summary>
    /// <exception cref="MappingFault">Stored values of the type would be misread.</exception>
    public void Check(Type type)
    {
        if (copy is not { } known || known.Passed.ContainsKey(type))
        {
            return;
        }

        var own = ProgramClass.Of(type);
        if (own.CanChange)
        {
            Compare(own, known.Catalog);
            Recorder.NoteUse(own, isRecorded: known.Catalog.Has(own));
        }

        known.Passed[type] = true;
    }

    public void Forget() => copy = null;

    private void Compare(ProgramClass own, Catalog catalog)
    {
        try
        {
            foreach (var doubt in ClassChanges.ListDoubts(own, catalog).OrderByDescending(doubt => doubt.IsCertain))
            {
                if (doubt.IsCertain || client.Options.StrictClasses)
                {
                    throw new MappingFault(doubt.Message);
                }

                TellOnce(doubt.Message, client.Log.ClassChanged);
            }
        }
        catch (InvalidDataException error)
        {
            TellOnce(error.Message, client.Log.RecordUnreadable);
        }
    }

    private void TellOnce(string message, Action<string> log)
    {
        if (told.TryAdd(message, true))
        {
            log(message);
        }
    }

    private sealed record Copy(Catalog Catalog, Era Era, long ReadAt)
    {
        public ConcurrentDictionary<Type, bool> Passed { get; } = [];
    }
}
