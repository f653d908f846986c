using System.Text.Json;
using Microsoft.AspNetCore.Builder;
using Microsoft.Extensions.Logging;
using Orleans.Serialization;
using OrleansPbr.Tests.Fixtures;
using OrleansPbr.Tests.Typed;

namespace OrleansPbr.Tests.Hosting;

/// <summary>A Ref that leaves its transaction as text or in a message, and comes back.</summary>
public sealed class ReferenceTextTests
{
    [Theory]
    [InlineData("System.Text.Json")]
    [InlineData("Newtonsoft")]
    [InlineData("Orleans")]
    public async Task A_reference_that_was_serialized_can_be_stored(string serializer)
    {
        await using var application = new Application();
        var silo = await application.StartSiloInAsync("store");
        await silo.Store.RunAsync(tx => tx.GetOrCreateRootAsync("root", () => new Item { Later = new Item { Name = "far" } }));
        var sent = await silo.Store.ReadAsync(async tx => (await tx.GetRootAsync<Item>("root"))!.Later!);

        var back = serializer switch
        {
            "Orleans" => silo.Get<Serializer>().Deserialize<Ref<Item>>(silo.Get<Serializer>().SerializeToArray(sent)),
            "Newtonsoft" => Newtonsoft.Json.JsonConvert.DeserializeObject<Ref<Item>>(Newtonsoft.Json.JsonConvert.SerializeObject(sent)),
            _ => JsonSerializer.Deserialize<Ref<Item>[]>(JsonSerializer.Serialize(new[] { sent, null }))![0],
        };
        await silo.Store.RunAsync(tx => tx.GetOrCreateRootAsync("other", () => new Item { Later = back }));

        Assert.True(back == sent);
        await Assert.ThrowsAsync<TransactionUsageException>(() => back!.GetAsync());
        Assert.Equal("far", await silo.Store.ReadAsync(async tx => (await (await tx.GetRootAsync<Item>("other"))!.Later!.GetAsync()).Name));
    }

    [Fact]
    public async Task An_id_from_a_route_is_stored_only_if_it_names_an_object_of_the_right_class()
    {
        using var folder = new TempFolder();
        await using var store = await EmbeddedStore.OpenAsync(folder.Path);
        var item = await store.RunAsync(async tx => tx.IdOf(await tx.GetOrCreateRootAsync("root", () => new Item())));
        var box = await store.RunAsync(async tx => tx.IdOf(await tx.GetOrCreateRootAsync("box", () => new Box<int>())));
        var builder = WebApplication.CreateSlimBuilder();
        builder.Logging.ClearProviders();
        await using var app = builder.Build();
        app.MapGet("/{target}", async (Ref<Item> target) =>
            (await Record.ExceptionAsync(() => store.RunAsync(async tx => (await tx.GetRootAsync<Item>("root"))!.Later = target)))?.GetType().Name ?? "stored"
        );
        app.Urls.Add($"http://127.0.0.1:{Ports.Free()}");
        await app.StartAsync();
        using var http = new HttpClient(new SocketsHttpHandler { UseProxy = false }) { BaseAddress = new Uri(app.Urls.Single()) };

        Assert.Equal("stored", await http.GetStringAsync($"/{item}"));
        Assert.Equal(nameof(ClassMappingException), await http.GetStringAsync($"/{box}"));
        Assert.Equal(nameof(ObjectCollectedException), await http.GetStringAsync("/7fff00000001-7fff00000001"));
        Assert.Equal(System.Net.HttpStatusCode.BadRequest, (await http.GetAsync("/nonsense")).StatusCode);
    }

    [Fact]
    public void A_reference_to_a_new_object_has_no_text() => Assert.Equal("{}", JsonSerializer.Serialize(new Ref<Item>(new Item())));
}
