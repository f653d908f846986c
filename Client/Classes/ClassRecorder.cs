using OrleansPbr.Codecs;
using OrleansPbr.Concurrency;
using OrleansPbr.Connection;
using OrleansPbr.Untyped;

namespace OrleansPbr.Classes;

/// <summary>
/// Adds the classes that a client uses to the store's record. It does so after a commit, in a transaction of its own: inside the
/// program's, the one record would make unrelated transactions conflict.
/// </summary>
internal sealed class ClassRecorder(ClientContext client)
{
    // The program's commit has landed, and must not seem to hang.
    private static readonly TimeSpan LongestWait = TimeSpan.FromSeconds(2);

    private readonly Lock gate = new();
    private readonly HashSet<ProgramClass> used = [];
    private volatile bool hasNewClass;
    private volatile int firstUsesSeen;
    private volatile Task writing = Task.CompletedTask;

    private bool HasNews => hasNewClass || firstUsesSeen != EnumUse.FirstUses;

    public void NoteUse(ProgramClass own, bool isRecorded)
    {
        using var locked = gate.EnterScope();
        used.Add(own);
        hasNewClass |= !isRecorded;
    }

    /// <summary>It never fails. What it could not write is found missing when the record is next read.</summary>
    public async ValueTask CatchUpAsync()
    {
        if (HasNews)
        {
            await Start().WhenEndedOrAfter(LongestWait, client.Time);
        }
    }

    private Task Start()
    {
        using var locked = gate.EnterScope();
        if (!HasNews)
        {
            return writing;
        }

        ProgramClass[] classes = [.. used.Where(own => hasNewClass || own.Enums.Length > 0)];
        hasNewClass = false;
        firstUsesSeen = EnumUse.FirstUses;
        if (classes.Length > 0)
        {
            writing = WriteAsync(classes, after: writing).LogFailureAsync(client.Log.RecordFailed);
        }

        return writing;
    }

    private async Task WriteAsync(ProgramClass[] classes, Task after)
    {
        await after;
        await new UntypedStore(client).RunAsync(async transaction =>
        {
            var catalog = Catalog.Read(await transaction.ReadMemoAsync(Catalog.MemoName, CancellationToken.None));
            if (!Array.TrueForAll(classes, catalog.Has))
            {
                Array.ForEach(classes, catalog.Add);
                transaction.WriteMemo(Catalog.MemoName, catalog.ToBytes());
            }
        });
    }
}
