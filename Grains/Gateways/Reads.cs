using OrleansPbr.Concurrency;
using OrleansPbr.Transactions;

namespace OrleansPbr.Gateways;

/// <summary>Passes a client's reads on to their bunches, and gives back as many replies as fit in a message.</summary>
internal sealed class Reads(GatewayServices services)
{
    private const int Width = 16;
    private const long ReplyBytes = 32 << 20;

    public async Task<BunchReply[]> ReadAsync(Snapshot snapshot, BunchRead[] reads)
    {
        if (!services.Admission.TryEnter(0))
        {
            throw Admission.Refusal.ToException();
        }

        try
        {
            BunchReply[] replies = reads switch
            {
                [] => [],
                [var only] => [await services.Bunches.Transacting(only.Bunch).ReadAsync(snapshot, only)],
                _ => await GatherAsync(snapshot, reads),
            };

            // R13: the replies count only if the snapshot is still in the history after they were read.
            await services.History.ConfirmAsync(snapshot.Witness);
            return replies;
        }
        finally
        {
            services.Admission.Leave(0);
        }
    }

    public long RoomFor(BunchRead read) => Math.Min(ReplyBytes, Math.Min(read.Room, services.Runtime.Room));

    // The first reply always goes, so that each call gets further.
    private static BunchReply[] TakeWhatFits(BunchReply?[] replies, long room)
    {
        var fitting = new List<BunchReply>(replies.Length);
        var bytes = 0L;
        foreach (var reply in replies)
        {
            if (reply is null)
            {
                break;
            }

            bytes += reply.Bytes;
            if (fitting.Count > 0 && bytes > room)
            {
                break;
            }

            fitting.Add(reply);
        }

        return [.. fitting];
    }

    private async Task<BunchReply[]> GatherAsync(Snapshot snapshot, BunchRead[] reads)
    {
        var room = RoomFor(reads[0]);
        var bytes = 0L;
        var replies = await Fan.OutAsync(reads, Width, ReadUnlessFullAsync);
        return TakeWhatFits(replies, room);

        async Task<BunchReply?> ReadUnlessFullAsync(BunchRead read)
        {
            if (read.Bunch != reads[0].Bunch && Volatile.Read(ref bytes) >= room)
            {
                return null;
            }

            var reply = await services.Bunches.Transacting(read.Bunch).ReadAsync(snapshot, read);
            Interlocked.Add(ref bytes, reply.Objects.Length);
            return reply;
        }
    }
}
