using MessagePack;
using OrleansPbr.Payloads;

namespace OrleansPbr.Mapping;

/// <summary>A part of a payload that has not been decoded, with the object whose references its indexes mean.</summary>
internal readonly record struct Fragment(ReadOnlyMemory<byte> Bytes, StoredObject Holder, ObjectScope Origin)
{
    /// <summary>Writes it as it is, but for the indexes of its references.</summary>
    public void CopyTo(ref MessagePackWriter writer, ObjectEncoder encoder)
    {
        var copied = 0;
        var hasReferences = !Holder.References.IsEmpty || !Holder.WeakReferences.IsEmpty;
        var reader = new MessagePackReader(Bytes);
        while (hasReferences && !reader.End)
        {
            if (PayloadReading.IsReference(Bytes.Span[(int)reader.Consumed..], out _, out _))
            {
                writer.WriteRaw(Bytes.Span[copied..(int)reader.Consumed]);
                var target = ObjectDecoder.ReadTarget(ref reader, this, typeof(object), out var isWeak);
                encoder.WriteReference(ref writer, target, Origin, isWeak);
                copied = (int)reader.Consumed;
            }
            else
            {
                PayloadReading.Step(ref reader);
            }
        }

        writer.WriteRaw(Bytes.Span[copied..]);
    }
}
