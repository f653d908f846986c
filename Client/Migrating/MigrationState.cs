using System.Globalization;
using OrleansPbr.Objects;
using OrleansPbr.Untyped;

namespace OrleansPbr.Migrating;

/// <summary>
/// How far a migration has got. It is a memo, and is committed with the objects that it counts, so each is converted exactly once.
/// The ids of the objects lie in further memos, each of which is removed once it is done.
/// </summary>
internal sealed record MigrationState(string Name, string Class, long Done, long Total)
{
    private const string MemoPrefix = "migration/";
    private const int IdsPerMemo = 10_000;

    public bool IsFinished => Done == Total;

    public static MigrationState Read(string name, ReadOnlyMemory<byte> content)
    {
        var reader = new ByteReader(content);
        return new MigrationState(name, reader.ReadText(), reader.ReadNumber(), reader.ReadNumber());
    }

    public static IEnumerable<MigrationState> ListIn(Dictionary<string, ReadOnlyMemory<byte>> memos) =>
        memos
            .Where(memo => memo.Key.StartsWith(MemoPrefix, StringComparison.Ordinal))
            .Select(memo => Read(memo.Key[MemoPrefix.Length..], memo.Value));

    /// <summary>Null if no migration of this name has begun.</summary>
    public static async Task<MigrationState?> ReadAsync(UntypedTransaction transaction, string name, CancellationToken cancellationToken)
    {
        var content = await transaction.ReadMemoAsync(MemoPrefix + name, cancellationToken);
        return content.IsEmpty ? null : Read(name, content);
    }

    public static MigrationState Begin(UntypedTransaction transaction, string name, string className, List<ObjectId> ids)
    {
        var state = new MigrationState(name, className, Done: 0, ids.Count);
        foreach (var (index, part) in ids.Chunk(IdsPerMemo).Index())
        {
            var writer = new ByteWriter();
            writer.WriteIds(part, default);
            transaction.WriteMemo(state.NameOfIds(index), writer.Written);
        }

        state.Write(transaction);
        return state;
    }

    public async Task<List<ObjectId>> ListNextAsync(UntypedTransaction transaction, int most, CancellationToken cancellationToken)
    {
        var ids = new List<ObjectId>();
        var content = await transaction.ReadMemoAsync(NameOfIds(Done / IdsPerMemo), cancellationToken);
        new ByteReader(content).ReadIds(ids, default);
        return [.. ids.Skip((int)(Done % IdsPerMemo)).Take(most)];
    }

    public MigrationState CountOne(UntypedTransaction transaction)
    {
        var next = this with { Done = Done + 1 };
        if (next.IsFinished || next.Done % IdsPerMemo == 0)
        {
            transaction.RemoveMemo(NameOfIds(Done / IdsPerMemo));
        }

        next.Write(transaction);
        return next;
    }

    /// <summary>The next run begins again.</summary>
    public void Remove(UntypedTransaction transaction)
    {
        for (var index = Done / IdsPerMemo; !IsFinished && index * IdsPerMemo < Total; index++)
        {
            transaction.RemoveMemo(NameOfIds(index));
        }

        transaction.RemoveMemo(MemoPrefix + Name);
    }

    private string NameOfIds(long index) => string.Create(CultureInfo.InvariantCulture, $"migration-ids/{index}/{Name}");

    private void Write(UntypedTransaction transaction)
    {
        var writer = new ByteWriter();
        writer.WriteText(Class);
        writer.WriteNumber(Done);
        writer.WriteNumber(Total);
        transaction.WriteMemo(MemoPrefix + Name, writer.Written);
    }
}
