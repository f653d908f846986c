using System.Reflection;
using System.Text.Json;
using System.Text.Json.Serialization;

namespace OrleansPbr.Mapping;

/// <summary>
/// A <see cref="Ref{T}"/> in JSON is its target's id. One whose target has no id yet is an empty object, which is not read.
/// </summary>
internal sealed class RefJsonConverter : JsonConverter<IStrongRef>
{
    public static IStrongRef ToId(Type reference, ObjectId id)
    {
        const BindingFlags Internal = BindingFlags.Instance | BindingFlags.NonPublic;
        return (IStrongRef)Activator.CreateInstance(reference, Internal, binder: null, [Link.ToId(id)], culture: null)!;
    }

    public override bool CanConvert(Type typeToConvert) => typeof(IStrongRef).IsAssignableFrom(typeToConvert);

    public override IStrongRef Read(ref Utf8JsonReader reader, Type typeToConvert, JsonSerializerOptions options)
    {
        if (reader.TokenType != JsonTokenType.String || !ObjectId.TryParse(reader.GetString(), out var id))
        {
            throw new JsonException("A reference must be the text of an object's id.");
        }

        return ToId(typeToConvert, id);
    }

    public override void Write(Utf8JsonWriter writer, IStrongRef value, JsonSerializerOptions options)
    {
        if (value.Link.KnownId is { } id)
        {
            writer.WriteStringValue(id.ToString());
            return;
        }

        writer.WriteStartObject();
        writer.WriteEndObject();
    }
}

/// <summary>The same for Newtonsoft's serializer, which Orleans uses for grain state.</summary>
internal sealed class RefNewtonsoftConverter : Newtonsoft.Json.JsonConverter<IStrongRef>
{
    public override IStrongRef? ReadJson(
        Newtonsoft.Json.JsonReader reader,
        Type objectType,
        IStrongRef? existingValue,
        bool hasExistingValue,
        Newtonsoft.Json.JsonSerializer serializer
    )
    {
        if (reader.TokenType == Newtonsoft.Json.JsonToken.Null)
        {
            return null;
        }

        if (!ObjectId.TryParse(reader.Value as string, out var id))
        {
            throw new Newtonsoft.Json.JsonSerializationException("A reference must be the text of an object's id.");
        }

        return RefJsonConverter.ToId(objectType, id);
    }

    public override void WriteJson(Newtonsoft.Json.JsonWriter writer, IStrongRef? value, Newtonsoft.Json.JsonSerializer serializer)
    {
        if (value?.Link.KnownId is { } id)
        {
            writer.WriteValue(id.ToString());
            return;
        }

        writer.WriteStartObject();
        writer.WriteEndObject();
    }
}

[GenerateSerializer, Immutable, Alias("pbr.Ref")]
internal readonly record struct RefSurrogate(ObjectId Id);

/// <summary>The same for Orleans' messages.</summary>
[RegisterConverter]
internal sealed class RefOrleansConverter<T> : IConverter<Ref<T>, RefSurrogate>
    where T : class
{
    public Ref<T> ConvertFromSurrogate(in RefSurrogate surrogate) => new(Link.ToId(surrogate.Id));

    public RefSurrogate ConvertToSurrogate(in Ref<T> value) => new(value.Id);
}
