using System.ComponentModel;
using System.Text.Json;
using System.Text.Json.Serialization;
using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Orleans.Storage;

namespace OrleansPbr.Tests.Compatibility;

/// <summary>The values that an application keeps outside the store: in JSON, in grain state and in configuration.</summary>
public sealed partial class SerializedValueTests : IDisposable
{
    private const string Text = "100000001-1000000af";
    private const string IdType = "OrleansPbr.ObjectId, OrleansPbr.Grains.Interfaces";

    private static readonly ObjectId Id = ObjectId.Parse(Text);

    // Never started: it only supplies the serializer that Orleans' storage providers get by default.
    private readonly IHost silo = Host.CreateEmptyApplicationBuilder(new())
        .UseOrleans(silo => silo.UseLocalhostClustering())
        .Build();

    private IGrainStorageSerializer GrainState => silo.Services.GetRequiredService<IGrainStorageSerializer>();

    private static State Filled =>
        new()
        {
            One = Id,
            Maybe = Id,
            Many = [Id, default],
            ByKey = new() { [Id] = 7 },
        };

    public void Dispose() => silo.Dispose();

    [Fact]
    public void System_Text_Json_writes_an_id_as_its_text_and_reads_it_back()
    {
        const string Json = $$"""
            {"One":"{{Text}}","Maybe":"{{Text}}","None":null,"Many":["{{Text}}","0-0"],"ByKey":{"{{Text}}":7},"Boxed":null}
            """;

        Assert.Equal(Json, JsonSerializer.Serialize(Filled));
        Assert.Equal(Json, JsonSerializer.Serialize(Filled, Generated.Default.State));
        AssertFilled(JsonSerializer.Deserialize<State>(Json));
        AssertFilled(JsonSerializer.Deserialize(Json, Generated.Default.State));
    }

    [Fact]
    public void Grain_state_keeps_an_id_as_its_text()
    {
        var written = GrainState.Serialize(Filled);

        Assert.Contains($"\"One\":\"{Text}\"", written.ToString());
        AssertFilled(GrainState.Deserialize<State>(written));
        Assert.Equal(Id, Reloaded(Id));
        Assert.Null(GrainState.Deserialize<State>(new BinaryData("""{"Maybe":null}""")).Maybe);
    }

    [Fact]
    public void The_empty_objects_that_release_1_wrote_load_as_the_default_id()
    {
        const string Json = """{"One":{},"Maybe":{},"Many":[{},{}],"Boxed":{}}""";
        const string Kept = $$"""
            {"$id":"1","One":{"$id":"2","$type":"{{IdType}}"},
             "Maybe":{"$id":"3","$type":"System.Nullable`1[[{{IdType}}]], System.Private.CoreLib"},
             "Many":{"$type":"System.Collections.Generic.List`1[[{{IdType}}]], System.Private.CoreLib",
                     "$values":[{"$id":"4","$type":"{{IdType}}"},{"$id":"5","$type":"{{IdType}}"}]},
             "Boxed":{"$id":"6","$type":"{{IdType}}"} }
            """;

        var fromGrain = GrainState.Deserialize<State>(new BinaryData(Kept));

        Assert.Equal(default(ObjectId), fromGrain.Boxed);
        Assert.All([fromGrain, JsonSerializer.Deserialize<State>(Json)], state =>
        {
            Assert.Equal(default, state.One);
            Assert.Equal(default(ObjectId), state.Maybe);
            Assert.Equal([default, default], state.Many);
        });
    }

    [Theory]
    [InlineData("""{"One":"Oslo"}""")]
    [InlineData("""{"One":""}""")]
    [InlineData("""{"One":12}""")]
    [InlineData("""{"One":[]}""")]
    [InlineData("""{"One":{"Bunch":1,"Slot":2}}""")]
    [InlineData("""{"Many":[null]}""")]
    [InlineData("""{"ByKey":{"Oslo":1}}""")]
    public void What_is_no_id_is_refused_and_never_read_as_the_default(string json)
    {
        Assert.Contains("object id", Assert.Throws<JsonException>(() => JsonSerializer.Deserialize<State>(json)).Message);
        Assert.Throws<Newtonsoft.Json.JsonSerializationException>(() => GrainState.Deserialize<State>(new BinaryData(json)));
    }

    [Fact]
    public void A_type_converter_gives_the_text_and_reads_it_from_configuration()
    {
        var converter = TypeDescriptor.GetConverter(typeof(ObjectId));
        var configuration = new ConfigurationBuilder().AddInMemoryCollection([new("One", Text)]).Build();

        Assert.Equal(Text, converter.ConvertToInvariantString(Id));
        Assert.Equal(Id, configuration.Get<State>().One);
        Assert.Throws<FormatException>(() => converter.ConvertFromInvariantString("Oslo"));
    }

    [Fact]
    public void Grain_state_keeps_reports_whole()
    {
        var report = new VerificationReport
        {
            Reachable = 1,
            Unreachable = 2,
            Dangling = 3,
            Unmatched = 4,
            Corrupt = 5,
            Problems = ["One", "Two"],
        };
        var statistics = new StoreStatistics
        {
            Objects = 1,
            References = 2,
            Bunches = 3,
            Stubs = 4,
            Scions = 5,
            Roots = 6,
            StoredBytes = 7,
            JournalBytes = 8,
            Silos = [new SiloStatistics("127.0.0.1:11111", 9)],
        };
        var collected = new CollectionResult(new Inspection.Freed(1, 2, 3));

        Assert.Equivalent(report, Reloaded(report), strict: true);
        Assert.Equivalent(statistics, Reloaded(statistics), strict: true);
        Assert.Equivalent(collected, Reloaded(collected), strict: true);
    }

    [Fact]
    public void Grain_state_keeps_a_stored_object_whole()
    {
        var stored = Reloaded(new StoredObject("note", [1, 2, 3], [Id, Id], [Id]));

        Assert.Equal("note", stored.TypeName);
        Assert.Equal([1, 2, 3], stored.Payload.ToArray());
        Assert.Equal([Id, Id], stored.References.ToArray());
        Assert.Equal([Id], stored.WeakReferences.ToArray());
    }

    private static void AssertFilled(State state)
    {
        Assert.Equal((Id, Id, null), (state.One, state.Maybe, state.None));
        Assert.Equal([Id, default], state.Many);
        Assert.Equal(7, state.ByKey[Id]);
    }

    private T Reloaded<T>(T value) => GrainState.Deserialize<T>(GrainState.Serialize(value));

    internal sealed class State
    {
        public ObjectId One { get; set; }

        public ObjectId? Maybe { get; set; }

        public ObjectId? None { get; set; }

        public List<ObjectId> Many { get; set; }

        public Dictionary<ObjectId, int> ByKey { get; set; }

        public object Boxed { get; set; }
    }

    [JsonSerializable(typeof(State))]
    private sealed partial class Generated : JsonSerializerContext;
}
