using Newtonsoft.Json;
using Newtonsoft.Json.Linq;

namespace OrleansPbr.Objects;

/// <summary>For Orleans' default serializer of grain state. A type converter alone would refuse what release 1 wrote.</summary>
internal sealed class ObjectIdNewtonsoftConverter : JsonConverter
{
    public override bool CanConvert(Type objectType) => objectType == typeof(ObjectId) || objectType == typeof(ObjectId?);

    public override void WriteJson(JsonWriter writer, object? value, JsonSerializer serializer) =>
        writer.WriteValue(value?.ToString());

    public override object? ReadJson(JsonReader reader, Type objectType, object? existingValue, JsonSerializer serializer)
    {
        if (reader.TokenType == JsonToken.Null && objectType == typeof(ObjectId?))
        {
            return null;
        }

        if (reader is { TokenType: JsonToken.String, Value: string text })
        {
            if (!ObjectId.TryParse(text, out var id))
            {
                throw new JsonSerializationException(ObjectId.NotAnId(text));
            }

            return id;
        }

        // Release 1 wrote every id as an object with nothing but the serializer's own $id and $type.
        if (JToken.Load(reader) is JObject written && written.Properties().All(member => member.Name is "$id" or "$type"))
        {
            return default(ObjectId);
        }

        throw new JsonSerializationException($"An object id is a string. {ObjectId.Example}");
    }
}
