using OrleansPbr.Heap;
using OrleansPbr.Objects;

namespace OrleansPbr.Tests.Decoders;

public sealed class DecoderTests
{
    public static TheoryData<string> Names => [.. Fuzz.Decoders.All.Keys];

    [Theory]
    [MemberData(nameof(Names))]
    public void Mangled_input_is_read_or_refused_and_never_crashes(string name)
    {
        const int Tries = 20_000;
        var (decoder, random, accepted) = (Fuzz.Decoders.All[name], new Random(1), 0);
        var samples = decoder.Samples().ToList();
        Assert.All(samples, sample => Assert.True(decoder.Accepts(sample)));
        for (var i = 0; i < Tries; i++)
        {
            var bytes = Mangle([.. samples[i % samples.Count]], random);
            var crash = Record.Exception(() => accepted += decoder.Accepts(bytes) ? 1 : 0);
            Assert.True(crash is null, $"{Convert.ToHexString(bytes)}: {crash}");
        }

        Assert.InRange(accepted, Tries / 100, Tries - (Tries / 100));
    }

    [Theory]
    [InlineData("an unknown member whose map has a negative count", "81 A161 DFFFFFFFFF")]
    [InlineData("an unknown member whose array has a negative count", "81 A161 DDFFFFFFFF")]
    [InlineData("a member without a name", "82 C0 A161 A162 01")]
    [InlineData("bytes after the last member", "80 01")]
    public void A_payload_that_could_not_be_written_back_whole_is_refused(string fault, string hex) =>
        Assert.False(Fuzz.Decoders.All["payload"].Accepts(Convert.FromHexString(hex.Replace(" ", ""))), fault);

    [Fact]
    public void Every_flipped_bit_and_every_cut_of_a_record_is_noticed()
    {
        var record = StoredRecord.Seal(7, Fuzz.Decoders.All["record"].Samples().First(), []);
        static void Refused(byte[] bytes, long bunch = 7, bool isCheckpoint = false) =>
            Assert.StartsWith(
                $"Bunch {bunch} is damaged",
                Assert.Throws<StoreDamagedException>(() => StoredRecord.Open(bunch, 1, bytes, isCheckpoint)).Message
            );

        Refused(record, bunch: 8);
        Refused(record, isCheckpoint: true);
        for (var bit = 0; bit < record.Length * 8; bit++)
        {
            Refused([.. record.Select((value, index) => index == bit / 8 ? (byte)(value ^ (1 << (bit % 8))) : value)]);
            Refused(record[..(bit / 8)]);
        }
    }

    [Fact]
    public void Random_blocks_come_back_as_they_were_written()
    {
        var random = new Random(2);
        long Number() => random.NextInt64() >> random.Next(64);
        for (var round = 0; round < 1000; round++)
        {
            var bunch = Number();
            var objects = Enumerable
                .Range(0, random.Next(10))
                .Select(_ =>
                    (
                        Slot: Number(),
                        Stamp: Number(),
                        Type: $"é{random.Next(4)}",
                        Payload: random.GetItems<byte>([0, 128, 255], random.Next(200)),
                        References: Enumerable.Range(0, random.Next(5)).Select(_ => new ObjectId(Number(), Number())).ToArray()
                    )
                )
                .ToList();
            var writer = new ObjectBlockWriter(bunch);
            objects.ForEach(each => writer.Write(each.Slot, each.Stamp, each.Type, each.Payload, each.References));

            var reader = new ObjectBlockReader(bunch, writer.ToArray());
            foreach (var each in objects)
            {
                Assert.True(reader.MoveNext());
                Assert.Equal((new ObjectId(bunch, each.Slot), each.Stamp, each.Type), (reader.Id, reader.Stamp, reader.TypeName));
                Assert.Equal(each.Payload, reader.Payload.ToArray());
                Assert.Equal(each.References, reader.References.ToArray());
            }

            Assert.False(reader.MoveNext());
        }
    }

    private static byte[] Mangle(List<byte> bytes, Random random)
    {
        for (var edits = random.Next(1, 4); edits > 0 && bytes.Count > 0; edits--)
        {
            var (at, value) = (
                random.Next(bytes.Count),
                random.Next(2) == 0 ? (byte)random.Next(256) : bytes[random.Next(bytes.Count)]
            );
            Action[] changes =
            [
                () => bytes[at] = value,
                () => bytes[at] ^= (byte)(1 << random.Next(8)),
                () => bytes.Insert(at, value),
                () => bytes.RemoveAt(at),
                () => bytes.InsertRange(at, bytes[random.Next(at + 1)..at]),
                () => bytes.RemoveRange(at, random.Next(bytes.Count - at + 1)),
            ];
            changes[random.Next(changes.Length)]();
        }

        return [.. bytes];
    }
}
