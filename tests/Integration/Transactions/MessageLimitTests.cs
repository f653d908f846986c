using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Options;
using Orleans.Configuration;
using OrleansPbr.Tests.Fixtures;
using OrleansPbr.Tests.Typed;

namespace OrleansPbr.Tests.Transactions;

public sealed class MessageLimitTests
{
    private const int Limit = 1 << 20;

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task A_limit_of_the_host_stands_and_only_a_commit_that_cannot_fit_is_refused(bool onTheSilos)
    {
        await using var cluster = await TestStore.StartAsync(silos: onTheSilos ? 2 : 1, host: builder =>
        {
            if (onTheSilos)
            {
                builder.ConfigureSilo((_, silo) => silo.Configure<SiloMessagingOptions>(Lower));
            }
            else
            {
                builder.ConfigureClient(client => client.Configure<ClientMessagingOptions>(Lower));
            }
        });

        var runs = 0;
        var error = await Assert.ThrowsAsync<LimitExceededException>(() =>
            cluster.Store.RunAsync(tx =>
            {
                runs++;
                return tx.GetOrCreateRootAsync("large", () => new Box<byte[]> { Value = new byte[2 * Limit] });
            })
        );

        Assert.Equal(1, runs);
        Assert.Contains("MaxMessageBodySize", error.Message);
        await WriteAndReadManyThatEachFitAsync(cluster);
        await WriteAndReadALargeBlobAsync(cluster);
        Assert.Empty((await cluster.Store.VerifyAsync()).Problems);
    }

    [Theory]
    [InlineData(null, 320 << 20)]
    [InlineData(Limit, Limit)]
    public void The_limit_is_raised_only_where_the_host_has_set_none(int? set, int expected)
    {
        var services = new ServiceCollection();
        services.Configure<ClientMessagingOptions>(options => options.MaxMessageBodySize = set ?? options.MaxMessageBodySize);

        using var provider = services.AddPbrClient().BuildServiceProvider();

        Assert.Equal(expected, provider.GetRequiredService<IOptions<ClientMessagingOptions>>().Value.MaxMessageBodySize);
    }

    private static void Lower(MessagingOptions options) => options.MaxMessageBodySize = Limit;

    // Commits that are sent together, and objects that are read together, exceed the limit many times.
    private static async Task WriteAndReadManyThatEachFitAsync(TestStore cluster)
    {
        var sizes = Enumerable.Range(0, 12).Select(i => i % 2 == 0 ? 950_000 : 200_000).ToList();
        var first = await WriteAsync(cluster, "first", 1, near: default);
        var ids = await Task.WhenAll(sizes.Select((size, i) => WriteAsync(cluster, $"{i}", size, i < 6 ? first : default)));

        var read = await cluster.Untyped.RunAsync(async tx => await tx.LoadAsync(ids));

        Assert.Equal(sizes, read.Select(stored => stored!.Payload.Length));
    }

    private static Task<ObjectId> WriteAsync(TestStore cluster, string root, int size, ObjectId near) =>
        cluster.Untyped.RunAsync(tx =>
        {
            var id = tx.NewId(near);
            tx.Write(id, new StoredObject("bytes", new byte[size]));
            tx.SetRoot(root, id);
            return Task.FromResult(id);
        });

    private static async Task WriteAndReadALargeBlobAsync(TestStore cluster)
    {
        var content = new byte[5 * Limit];
        new Random(1).NextBytes(content);
        await cluster.Store.RunAsync(async tx => tx.SetRoot("blob", await tx.CreateBlobAsync(new MemoryStream(content))));

        using var copy = new MemoryStream();
        await cluster.Store.ReadAsync(async tx => await (await tx.GetRootAsync<Blob>("blob"))!.OpenRead().CopyToAsync(copy));

        Assert.True(content.AsSpan().SequenceEqual(copy.ToArray()));
    }
}
