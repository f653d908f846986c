using OrleansPbr.Objects;

namespace OrleansPbr.Heap;

/// <summary>A checkpoint is the one <see cref="StoredRecord"/> that would make a whole bunch as it was at a timestamp.</summary>
internal static class Checkpoint
{
    public static byte[] Seal(HeapView view, IEnumerable<Suspect> suspects)
    {
        var effects = new Effects();
        effects.AddedStubs.AddRange(view.AliveStubs().Select(stub => stub.End.Key).Order());
        effects.AddedScions.AddRange(view.AliveScions().Select(scion => scion.Key).Order());
        effects.Suspects.AddRange(suspects.Where(suspect => suspect.Since <= view.Timestamp).Select(suspect => suspect.Key));

        var bunch = view.Heap.Bunch;
        var block = new ObjectBlockWriter(bunch, (int)view.Heap.Size.Bytes);
        var scratch = new List<ObjectId>();
        foreach (var row in view.RowsFrom(long.MinValue))
        {
            view.WriteTo(block, view.VersionOf(row), ObjectBlockWriter.Created, scratch);
        }

        return StoredRecord.Seal(bunch, effects.Encode(bunch), block.Written, view.Timestamp);
    }
}
