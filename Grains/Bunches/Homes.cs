using System.IO.Hashing;
using System.Text;

namespace OrleansPbr.Bunches;

/// <summary>
/// Says where each bunch lives, by rendezvous hashing: every silo works it out alone, and a silo that joins or leaves moves only
/// its own share. Only the address before the '@' counts, so a silo that restarts gets its bunches back.
/// </summary>
internal sealed class Homes(string[] silos)
{
    private readonly ulong[] seeds = Array.ConvertAll(silos, silo =>
        XxHash3.HashToUInt64(Encoding.UTF8.GetBytes(silo.Split('@')[0]))
    );

    public string[] Silos => silos;

    public string Of(long bunch) => silos[IndexOf(bunch)];

    public int IndexOf(long bunch)
    {
        var (best, bestScore) = (0, 0UL);
        for (var i = 0; i < seeds.Length; i++)
        {
            var score = (seeds[i] ^ (ulong)bunch) * 0x9E3779B97F4A7C15;
            score = (score ^ (score >> 32)) * 0xD6E8FEB86659FD93;
            score ^= score >> 32;
            (best, bestScore) = score > bestScore ? (i, score) : (best, bestScore);
        }

        return best;
    }
}
