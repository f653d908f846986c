using Newtonsoft.Json;

namespace OrleansPbr.Stored;

/// <summary>For Orleans' default serializer of grain state, which would lose the payload and could not read the rest.</summary>
internal sealed class StoredObjectNewtonsoftConverter : JsonConverter<StoredObject>
{
    // A serializer of its own, so that the caller's settings put no internal type's name into the text.
    private static readonly JsonSerializer Plain = new();

    public override void WriteJson(JsonWriter writer, StoredObject? value, JsonSerializer serializer) =>
        Plain.Serialize(
            writer,
            value is null
                ? null
                : new Parts(value.TypeName, value.Payload.ToArray(), [.. value.References], [.. value.WeakReferences])
        );

    public override StoredObject? ReadJson(
        JsonReader reader,
        Type objectType,
        StoredObject? existingValue,
        bool hasExistingValue,
        JsonSerializer serializer
    ) =>
        Plain.Deserialize<Parts>(reader) is { } parts
            ? new StoredObject(parts.TypeName, parts.Payload, parts.References, parts.WeakReferences)
            : null;

    [JsonObject(ItemRequired = Required.Always)]
    private sealed record Parts(string TypeName, byte[] Payload, ObjectId[] References, ObjectId[] WeakReferences);
}
