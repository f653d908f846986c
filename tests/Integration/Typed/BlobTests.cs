using System.IO.Hashing;
using OrleansPbr.Tests.Fixtures;
using OrleansPbr.Tests.Processes;

namespace OrleansPbr.Tests.Typed;

public sealed class BlobTests : TypedTest
{
    [Fact]
    public async Task A_blob_agrees_with_a_MemoryStream()
    {
        var random = new Random(4);
        using var oracle = new MemoryStream();
        await Store.RunAsync(async tx => tx.SetRoot("root", await tx.CreateBlobAsync(Stream.Null)));
        for (var round = 0; round < 15; round++)
        {
            await Store.RunAsync(async tx =>
            {
                var blob = (await tx.GetRootAsync<Blob>("root"))!;
                for (var step = 0; step < 3; step++)
                {
                    var bytes = random.GetItems<byte>([1, 2, 3], random.Next(2) == 0 ? random.Next(100) : random.Next(5 << 20));
                    await blob.WriteAsync(oracle.Position = random.NextInt64(oracle.Length + 1), new MemoryStream(bytes));
                    oracle.Write(bytes);
                }

                oracle.SetLength(
                    random.Next(3) switch
                    {
                        0 => random.NextInt64(oracle.Length),
                        1 => oracle.Length >> 18 << 18,
                        _ => oracle.Length,
                    }
                );
                await blob.TruncateAsync(oracle.Length);
                await AssertSameAsync(blob);
            });
            await Store.CollectAsync();
            await Store.ReadAsync(async tx => await AssertSameAsync((await tx.GetRootAsync<Blob>("root"))!));
        }

        async Task AssertSameAsync(Blob blob)
        {
            using var copy = new MemoryStream();
            await using var stream = blob.OpenRead();
            var from = (int)stream.Seek(random.NextInt64((oracle.Length / 4) + 1), SeekOrigin.Begin);
            await stream.CopyToAsync(copy);
            Assert.True(copy.ToArray().AsSpan().SequenceEqual(oracle.ToArray().AsSpan(from)));
        }
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task A_retry_never_stores_what_the_first_attempt_left_of_a_stream(bool canSeek)
    {
        await PutAsync(new Box<Blob>());
        using var bytes = new MemoryStream([1, 2, 3]) { Position = 1 };
        var (source, attempts) = (canSeek ? bytes : System.IO.Pipelines.PipeReader.Create(bytes).AsStream(), 0);

        var error = await Record.ExceptionAsync(() =>
            Store.RunAsync(async tx =>
            {
                (await tx.GetRootAsync<Box<Blob>>("root"))!.Value = await tx.CreateBlobAsync(source);
                await (attempts++ == 0 ? PutAsync(new Box<Blob>()) : Task.CompletedTask);
            })
        );

        Assert.Equal(canSeek ? null : typeof(TransactionUsageException), error?.GetType());
        Assert.Equal(canSeek ? 2 : null, (await GetAsync<Box<Blob>>()).Value?.Length);
    }

    [Fact]
    public async Task The_chunks_of_a_blob_that_was_rolled_back_are_collected()
    {
        await using (var tx = await Store.BeginAsync())
        {
            tx.SetRoot("root", await tx.CreateBlobAsync(new MemoryStream(new byte[20 << 20])));
            Assert.Equal(0, (await Store.CollectAsync()).Freed);
        }

        Assert.InRange((await Store.CollectAsync()).Freed, 1, 80);
        Assert.Equal(0, await CollectAndCountAsync());
    }
}

/// <summary>Runs alone, since it measures the memory of the whole process.</summary>
[Collection(nameof(RealProcesses))]
public sealed class LargeBlobTests(ITestOutputHelper output)
{
    [Fact]
    public async Task A_blob_of_a_gigabyte_streams_in_and_out_in_bounded_memory()
    {
        await using var silo = await TestStore.StartAsync(
            configure: options => options.MemoryLimitMegabytes = 32,
            client: options => options.CacheMegabytes = 16
        );
        var before = GC.GetTotalMemory(forceFullCollection: true);
        using var written = new Probe(1L << 30);
        using var read = new Probe(0);

        var streaming = Task.Run(async () =>
        {
            await silo.Store.RunAsync(async tx => tx.SetRoot("root", await tx.CreateBlobAsync(written)));
            await silo.Store.ReadAsync(async tx => await (await tx.GetRootAsync<Blob>("root"))!.OpenRead().CopyToAsync(read));
        });
        long growth = 0;
        while (await Task.WhenAny(streaming, Task.Delay(300)) != streaming)
        {
            GC.Collect();
            growth = Math.Max(growth, GC.GetGCMemoryInfo(GCKind.FullBlocking).PromotedBytes - before);
        }

        await streaming;
        output.WriteLine($"the heap grew by at most {growth >> 20} MB");
        Assert.Equal((1L << 30, written.Hash.GetCurrentHashAsUInt64()), (read.Passed, read.Hash.GetCurrentHashAsUInt64()));
        Assert.InRange(growth, 0, 256 << 20);
    }

    /// <summary>Gives seeded bytes or takes any, and meanwhile hashes them.</summary>
    private sealed class Probe(long length) : MemoryStream
    {
        private readonly Random random = new(5);

        public override bool CanSeek => false;

        public XxHash3 Hash { get; } = new();

        public long Passed { get; private set; }

        public override ValueTask<int> ReadAsync(Memory<byte> buffer, CancellationToken cancellationToken = default)
        {
            var bytes = buffer.Span[..(int)Math.Min(buffer.Length, length - Passed)];
            random.NextBytes(bytes[..Math.Min(bytes.Length, 1000)]);
            Pass(bytes);
            return new(bytes.Length);
        }

        public override ValueTask WriteAsync(ReadOnlyMemory<byte> buffer, CancellationToken cancellationToken = default)
        {
            Pass(buffer.Span);
            return default;
        }

        private void Pass(ReadOnlySpan<byte> bytes)
        {
            Hash.Append(bytes);
            Passed += bytes.Length;
        }
    }
}
