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
            switch (reader.NextMessagePackType)
            {
                case MessagePackType.Array:
                    reader.ReadArrayHeader();
                    break;
                case MessagePackType.Map:
                    reader.ReadMapHeader();
                    break;
                case MessagePackType.Extension
                    when Codec.PeekExtension(ref reader) is Extension.Reference or Extension.WeakReference:
                    writer.WriteRaw(Bytes.Span[copied..(int)reader.Consumed]);
                    var target = ObjectDecoder.ReadTarget(ref reader, this, typeof(object), out var isWeak);
                    encoder.WriteReference(ref writer, target, Origin, isWeak);
                    copied = (int)reader.Consumed;
                    break;
                default:
                    reader.Skip();
                    break;
            }
        }

        writer.WriteRaw(Bytes.Span[copied..]);
    }
}
