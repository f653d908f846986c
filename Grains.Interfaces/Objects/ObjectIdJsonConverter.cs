using System.ComponentModel;
using System.Text.Json;
using System.Text.Json.Serialization;

namespace OrleansPbr;

/// <summary>
/// Makes System.Text.Json write an <see cref="ObjectId"/> as its text. It applies by itself, and is public only because
/// a source-generated serializer has to name it.
/// </summary>
[EditorBrowsable(EditorBrowsableState.Never)]
public sealed class ObjectIdJsonConverter : JsonConverter<ObjectId>
{
    /// <inheritdoc/>
    public override ObjectId Read(ref Utf8JsonReader reader, Type typeToConvert, JsonSerializerOptions options)
    {
        if (reader.TokenType == JsonTokenType.String)
        {
            return Parse(reader.GetString());
        }

        // Release 1 wrote every id as an empty object.
        if (reader.TokenType == JsonTokenType.StartObject && reader.Read() && reader.TokenType == JsonTokenType.EndObject)
        {
            return default;
        }

        throw new JsonException($"An object id is a string. {ObjectId.Example}");
    }

    /// <inheritdoc/>
    public override void Write(Utf8JsonWriter writer, ObjectId value, JsonSerializerOptions options) =>
        writer.WriteStringValue(value.ToString());

    /// <inheritdoc/>
    public override ObjectId ReadAsPropertyName(ref Utf8JsonReader reader, Type typeToConvert, JsonSerializerOptions options) =>
        Parse(reader.GetString());

    /// <inheritdoc/>
    public override void WriteAsPropertyName(Utf8JsonWriter writer, ObjectId value, JsonSerializerOptions options) =>
        writer.WritePropertyName(value.ToString());

    private static ObjectId Parse(string? text)
    {
        if (!ObjectId.TryParse(text, out var id))
        {
            throw new JsonException(ObjectId.NotAnId(text));
        }

        return id;
    }
}
