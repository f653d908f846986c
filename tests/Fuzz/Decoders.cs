using System.Text;
using OrleansPbr.Bunches;
using OrleansPbr.Classes;
using OrleansPbr.Cli.Import;
using OrleansPbr.Cli.Terminal;
using OrleansPbr.Connection;
using OrleansPbr.Heap;
using OrleansPbr.Mapping;
using OrleansPbr.Objects;
using OrleansPbr.Payloads;
using OrleansPbr.Storage;
using OrleansPbr.Tracing;
using OrleansPbr.Transactions;
using OrleansPbr.Typed;

namespace OrleansPbr.Tests.Fuzz;

/// <summary>One decoder, and good input for it. It may accept bytes or refuse them with its own error; any other exception is a fault.</summary>
internal sealed record Decoder(Func<byte[], bool> Decode, Func<IEnumerable<byte[]>> Samples)
{
    public bool Accepts(byte[] bytes)
    {
        try
        {
            return Decode(bytes);
        }
        catch (Exception error) when (error is PbrException or ToolException)
        {
            return false;
        }
    }
}

internal static class Decoders
{
    private const long Bunch = 7;

    public static Dictionary<string, Decoder> All { get; } =
        new()
        {
            // Sealed here, since no fuzzer gets past a checksum.
            ["record"] = new(bytes => Use(Load(null, StoredRecord.Seal(Bunch, bytes, []))), () => [Record()]),
            ["checkpoint"] = new(bytes => Use(Load(StoredRecord.Seal(Bunch, bytes, [], checkpoint: 1), null)), () => [Record()]),
            ["commit"] = new(Commit, () => [Block(ObjectBlockWriter.Updated)]),
            ["payload"] = new(Payload, () => [SamplePayload()]),
            ["import"] = new(Import, ImportSamples),
        };

    private static byte[] Block(long stamp)
    {
        var block = new ObjectBlockWriter(Bunch);
        block.Write(8, stamp, "one", [0, 1, 2], [new(Bunch, 9), new(3, 4)]);
        block.Write(9, stamp, "two", [1, 2, 2, 5], [new(Bunch, 8)]);
        return block.ToArray();
    }

    private static byte[] Record()
    {
        var effects = new Effects
        {
            AddedStubs = { new(3, 4) },
            AddedScions = { new(3, 8) },
            Suspects = { new(Bunch, 8) },
        };
        return [.. effects.Encode(Bunch), .. Block(ObjectBlockWriter.Created)];
    }

    private static BunchState Load(byte[]? checkpoint, byte[]? record) =>
        Recovery.Rebuild(
            Bunch,
            incarnation: null!,
            new EpochGrant(1, 0, new BunchJournal(checkpoint is null ? null : 1, 0, 1, record is null ? [] : [new(2, record)]), default),
            checkpoint
        );

    private static bool Use(BunchState state)
    {
        var view = state.Heap.ViewAt(3);
        Inhumation.Summarize(view, state.Suspects.View());
        new TrialDeletion(view, [], []).Flip();
        for (
            var block = new ObjectBlockReader(Bunch, HeapInspection.Scan(HeapCopy.Make(view, 2, 3).ViewNow(), 0, int.MaxValue).Objects);
            block.MoveNext();

        )
        {
            StoredObject.Read(block);
        }

        return true;
    }

    private static bool Commit(byte[] bytes)
    {
        var ticket = new CommitTicket(default, new Snapshot(2, 0, 0, 0), "", default);
        var (state, commit) = (Load(null, StoredRecord.Seal(Bunch, Record(), [])), new PreparedCommit(ticket, 2, 0));
        if (new Validation(state.Heap, state.Locks, commit).CheckChange(new BunchChange(Bunch, bytes, [], false)) is not null)
        {
            return false;
        }

        state.Heap.Apply(3, commit.Effects, bytes);
        return Use(state);
    }

    private static Workspace Offline()
    {
        var client = new ClientContext(
            _ => throw new NotSupportedException(),
            new PbrClientOptions(),
            TimeProvider.System,
            TaskScheduler.Default
        );
        var snapshot = new ClientHold(client).Add(default, client.Eras.Current);
        var classes = new ClassGuard(client);
        classes.Take(new Catalog());
        return new Workspace(client, new Overflows(), classes, new UntypedTransaction(client, snapshot, Isolation.Snapshot));
    }

    private static bool Payload(byte[] bytes)
    {
        var rewritten = LoadAndWrite(bytes, strong: 1, weak: 1);
        try
        {
            LoadAndWrite(rewritten.Payload, rewritten.Strong.Length, rewritten.Weak.Length);
            return true;
        }
        catch (PbrException error)
        {
            throw new InvalidOperationException("What was loaded and written does not load again.", error);
        }
    }

    private static Encoded LoadAndWrite(byte[] bytes, int strong, int weak)
    {
        var (transaction, id) = (Offline(), new ObjectId(Bunch, 8));
        ObjectId[] Targets(int count) => [.. Enumerable.Repeat(id, count)];
        var stored = new StoredObject(TypeNames.Of(typeof(Sample)), bytes, Targets(strong), Targets(weak));
        PayloadJson.FieldsOf(stored)?.ToJsonString(Screen.Json);
        transaction.Untyped.Write(id, stored);
        transaction.LoadAsync<Sample>(id, default).AsTask().GetAwaiter().GetResult();
        var encoder = new ObjectEncoder(transaction);
        encoder.Encode(transaction.EntryOf(id));
        return encoder.Result();
    }

    private static byte[] SamplePayload()
    {
        var (transaction, sample) = (
            Offline(),
            new Sample
            {
                Names = new(StringComparer.OrdinalIgnoreCase) { "a", "\ud800" },
                Link = new("urn:b"),
            }
        );
        (sample.Self, sample.Weak, sample.Parts) = (sample, sample, new() { [1] = (DateTime.UnixEpoch, 1.5m, [2.5, -1]) });
        var encoder = new ObjectEncoder(transaction);
        encoder.Encode(transaction.Track(sample));
        return encoder.Result().Payload;
    }

    private static IEnumerable<byte[]> ImportSamples() =>
        [
            "Title,,\n# note\nsource,target,weight\na,\"b, c\",1\n\"b, c\",é,2\n"u8.ToArray(),
            [.. Encoding.Unicode.GetPreamble(), .. Encoding.Unicode.GetBytes("1 2\r\n2\t3\r\n")],
            """
        {"format":"pbr-export","version":1}
        {"root":"r","id":"1-1"}
        {"id":"1-1","type":"t","payload":"gA==","references":["1-1"],"weakReferences":["1-2"]}
        {"objects":1}
        """u8.ToArray(),
        ];

    private static bool Import(byte[] bytes)
    {
        using var file = new TextFile("fuzz", new MemoryStream(bytes), encodingName: null, _ => { });
        IImportSource source = ExportFile.Claims(file)
            ? new ExportFile(file, new Bar(null), default)
            : new EdgeList(file, new(), new Bar(null), default);
        var keys = source.Graph.Reach(Enumerable.Range(0, source.Graph.Keys.Count));
        return source.Objects(keys, [.. keys.Select(key => new ObjectId(Bunch, key))]).Count() == keys.Count
            ? true
            : throw new InvalidOperationException("A key has no object.");
    }

    [Persistent]
    private sealed class Sample
    {
        public HashSet<string>? Names { get; set; }

        public SortedDictionary<long, (DateTime, decimal, double[])>? Parts { get; set; }

        public Sample? Self { get; set; }

        public WeakRef<Sample>? Weak { get; set; }

        public Uri? Link { get; set; }

        public (Guid, TimeSpan, DateTimeOffset, Int128, char, Version) Rest { get; set; } =
            (default, default, default, Int128.MaxValue, 'x', new(1, 2));
    }
}
