using OrleansPbr.Heap;
using OrleansPbr.Objects;

namespace OrleansPbr.Tests.Encodings;

/// <summary>The bytes here are part of the stored format.</summary>
public sealed class EncodingTests
{
    private const long Bunch = 7;

    [Theory]
    [InlineData(0, "00")]
    [InlineData(127, "7F")]
    [InlineData(128, "8001")]
    [InlineData(long.MaxValue, "FFFFFFFFFFFFFFFF7F")]
    [InlineData(-1, "FFFFFFFFFFFFFFFFFF01")]
    public void A_number_is_written_in_groups_of_seven_bits_lowest_first(long number, string hex)
    {
        var writer = new ByteWriter();

        writer.WriteNumber(number);

        Assert.Equal(hex, Convert.ToHexString(writer.Written));
        Assert.Equal(number, new ByteReader(Convert.FromHexString(hex)).ReadNumber());
    }

    [Theory]
    [InlineData(1000, "00")]
    [InlineData(999, "01")]
    [InlineData(1001, "02")]
    [InlineData(936, "7F")]
    public void A_number_near_another_takes_one_byte(long number, string hex)
    {
        var writer = new ByteWriter();

        writer.WriteNear(number, 1000);

        Assert.Equal(hex, Convert.ToHexString(writer.Written));
        Assert.Equal(number, new ByteReader(Convert.FromHexString(hex)).ReadNear(1000));
    }

    [Theory]
    [InlineData("80")]
    [InlineData("03AABB")]
    [InlineData("FFFFFFFFFFFFFFFFFF01AA")]
    public void A_length_that_is_cut_or_reaches_past_the_end_is_refused(string hex) =>
        Assert.Throws<InvalidDataException>(() => new ByteReader(Convert.FromHexString(hex)).ReadBytes());

    [Fact]
    public void A_block_names_each_type_once_and_reads_back()
    {
        var writer = new ObjectBlockWriter(Bunch);
        writer.Write(slot: 8, stamp: 1, "A", [0xEE], [new ObjectId(Bunch, 9)]);
        writer.WriteAbsent(slot: 9);
        writer.Write(slot: 10, stamp: 0, "A", [], []);

        var reader = new ObjectBlockReader(Bunch, writer.ToArray());
        var read = new List<string>();
        while (reader.MoveNext())
        {
            read.Add($"{reader.Id} {reader.TypeName} {Convert.ToHexString(reader.Payload.Span)} {string.Join(',', reader.References.ToArray())}");
        }

        Assert.Equal("02 01 0141 01 01EE 010002 0200 02 01 00 00 00".Replace(" ", ""), Convert.ToHexString(writer.Written));
        Assert.Equal(["7-8 A EE 7-9", "7-9   ", "7-a A  "], read);
    }

    [Fact]
    public void A_record_gives_back_its_effects_and_its_objects()
    {
        var effects = new Effects
        {
            IsBulkLoad = true,
            AddedStubs = { new ObjectId(3, 4) },
            RemovedScions = { new ObjectId(3, 8) },
            Suspects = { new ObjectId(Bunch, 8) },
        };

        var record = StoredRecord.Seal(Bunch, effects.Encode(Bunch), [1, 2, 3]);
        var opened = StoredRecord.Open(Bunch, timestamp: 5, record, isCheckpoint: false);

        Assert.Equal("01 010705 00 00 010702 00 010002".Replace(" ", ""), Convert.ToHexString(effects.Encode(Bunch)));
        Assert.Equal(effects.Encode(Bunch), opened.Effects.Encode(Bunch));
        Assert.Equal([1, 2, 3], opened.Objects.ToArray());
    }

    [Fact]
    public void A_record_with_any_bit_changed_or_in_another_place_is_damage()
    {
        var record = StoredRecord.Seal(Bunch, new Effects().Encode(Bunch), [1, 2, 3], checkpoint: 5);
        StoredRecord.Open(Bunch, timestamp: 5, record, isCheckpoint: true);

        Assert.Throws<StoreDamagedException>(() => StoredRecord.Open(Bunch + 1, timestamp: 5, record, isCheckpoint: true));
        Assert.Throws<StoreDamagedException>(() => StoredRecord.Open(Bunch, timestamp: 6, record, isCheckpoint: true));
        for (var bit = 0; bit < record.Length * 8; bit++)
        {
            byte[] changed = [.. record];
            changed[bit / 8] ^= (byte)(1 << (bit % 8));
            Assert.Throws<StoreDamagedException>(() => StoredRecord.Open(Bunch, timestamp: 5, changed, isCheckpoint: true));
        }
    }
}
