using System.IO.Hashing;
using System.Text;

namespace OrleansPbr.Runtime;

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
        var best = 0;
        var bestScore = 0UL;
        for (var silo = 0; silo < seeds.Length; silo++)
        {
            var score = Mix(seeds[silo] ^ (ulong)bunch);
            if (score > bestScore)
            {
                best = silo;
                bestScore = score;
            }
        }

        return best;
    }

    private static ulong Mix(ulong bits)
    {
        bits *= 0x9E3779B97F4A7C15;
        bits = (bits ^ (bits >> 32)) * 0xD6E8FEB86659FD93;
        return bits ^ (bits >> 32);
    }
}
