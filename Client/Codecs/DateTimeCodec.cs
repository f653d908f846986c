using System.Globalization;
using MessagePack;
using OrleansPbr.Mapping;
using OrleansPbr.Payloads;

namespace OrleansPbr.Codecs;

/// <summary>The ticks and the kind. A local time has no offset, which would move its ticks when it is read in another zone.</summary>
internal sealed class DateTimeCodec : Codec<DateTime>
{
    private const string Clock = "yyyy-MM-ddTHH:mm:ss.fffffff";
    private const string Local = "L";

    // A local time in the hour that the autumn repeats, when it comes first.
    private const string LocalDaylight = "DL";

    public override void Write(ref MessagePackWriter writer, DateTime value, ObjectEncoder encoder)
    {
        var kind = value.Kind switch
        {
            DateTimeKind.Utc => "Z",
            DateTimeKind.Local => IsInFirstOfTwoHours(value) ? LocalDaylight : Local,
            _ => "",
        };
        var clock = DateTime.SpecifyKind(value, DateTimeKind.Unspecified).ToString("O", CultureInfo.InvariantCulture);
        ScalarCodecs.WriteText(ref writer, Extension.DateTime, clock + kind);
    }

    public override DateTime Read(ref MessagePackReader reader, ObjectDecoder decoder)
    {
        var text = ScalarCodecs.ReadText(ref reader, Extension.DateTime, typeof(DateTime));
        var clock = DateTime.ParseExact(text.AsSpan(0, Math.Min(text.Length, Clock.Length)), "O", CultureInfo.InvariantCulture);
        if (text.EndsWith(LocalDaylight, StringComparison.Ordinal))
        {
            // In another zone, the hour may not repeat.
            decoder.HasEvolved = true;
            return InFirstOfTwoHours(clock);
        }

        var kind = text[^1] switch
        {
            'Z' => DateTimeKind.Utc,
            'L' => DateTimeKind.Local,
            _ => DateTimeKind.Unspecified,
        };
        return DateTime.SpecifyKind(clock, kind);
    }

    // .NET keeps that in a hidden bit, which SpecifyKind clears and only a conversion from UTC sets.
    private static bool IsInFirstOfTwoHours(DateTime local) =>
        local.ToUniversalTime() != DateTime.SpecifyKind(local, DateTimeKind.Local).ToUniversalTime();

    private static DateTime InFirstOfTwoHours(DateTime clock)
    {
        var plain = DateTime.SpecifyKind(clock, DateTimeKind.Local);
        if (!TimeZoneInfo.Local.IsAmbiguousTime(clock))
        {
            return plain;
        }

        var offsets = TimeZoneInfo.Local.GetAmbiguousTimeOffsets(clock);
        var both = offsets.Select(offset => new DateTimeOffset(clock, offset).UtcDateTime.ToLocalTime());
        return both.FirstOrDefault(IsInFirstOfTwoHours, plain);
    }
}

/// <summary>
/// It also reads a DateTime. One of no kind keeps its clock, with the offset 0, so that all machines agree on the instant.
/// </summary>
internal sealed class DateTimeOffsetCodec : Codec<DateTimeOffset>
{
    private readonly DateTimeCodec withoutOffset = new();

    public override void Write(ref MessagePackWriter writer, DateTimeOffset value, ObjectEncoder encoder) =>
        ScalarCodecs.WriteText(ref writer, Extension.DateTimeOffset, value.ToString("O", CultureInfo.InvariantCulture));

    public override DateTimeOffset Read(ref MessagePackReader reader, ObjectDecoder decoder)
    {
        if (PeekExtension(ref reader) != Extension.DateTime)
        {
            var text = ScalarCodecs.ReadText(ref reader, Extension.DateTimeOffset, typeof(DateTimeOffset));
            return DateTimeOffset.ParseExact(text, "O", CultureInfo.InvariantCulture);
        }

        decoder.HasEvolved = true;
        var stored = withoutOffset.Read(ref reader, decoder);
        return stored.Kind == DateTimeKind.Local ? new DateTimeOffset(stored) : new DateTimeOffset(stored, TimeSpan.Zero);
    }
}
