using OrleansPbr.Gateways;
using OrleansPbr.Tests.Fixtures;
using OrleansPbr.Tests.Typed;
using OrleansPbr.Transactions;

namespace OrleansPbr.Tests.Transactions;

public sealed class RepeatedDeliveryTests
{
    [Fact]
    public async Task A_filter_that_retries_after_a_lost_answer_applies_no_commit_twice()
    {
        var repeats = 0;
        await using var silo = await TestStore.StartAsync(host: cluster =>
            cluster.ConfigureClient(client =>
                client.AddOutgoingGrainCallFilter(async call =>
                {
                    await call.Invoke();
                    if (call.MethodName == nameof(IStoreGrain.CommitAsync))
                    {
                        repeats++;
                        await call.Invoke();
                    }
                })
            )
        );

        for (var i = 0; i < 6; i++)
        {
            await silo.Store.RunAsync(async tx => (await tx.GetOrCreateRootAsync("count", () => new Box<int>())).Value++);
        }

        Assert.Equal(6, await silo.Store.ReadAsync(async tx => (await tx.GetRootAsync<Box<int>>("count"))!.Value));
        Assert.InRange(repeats, 6, int.MaxValue);
    }

    [Fact]
    public async Task Deliveries_to_several_silos_at_once_all_get_one_answer_and_it_is_true()
    {
        await using var cluster = await TestStore.StartAsync(silos: 2);
        var id = await cluster.Untyped.RunAsync(tx =>
        {
            var made = tx.NewId();
            tx.Write(made, Numbered(0));
            tx.SetRoot("root", made);
            return Task.FromResult(made);
        });

        byte stored = 0;
        for (byte round = 1; round <= 20; round++)
        {
            var request = await WriteRequestAsync(cluster, id, round);
            var silos = cluster.Silos.Select(silo => silo.Gateways).ToArray();

            // The first rounds let one delivery land before the others set out.
            var first = round <= 5 ? [await new Deliveries(silos[round % 2]).StartAsync(request)] : Array.Empty<CommitAnswer>();
            var racing = await Task.WhenAll(silos.Concat(silos).Select(silo => new Deliveries(silo).StartAsync(request)));
            var late = await new Deliveries(silos[0]).StartAsync(request);

            var landmark = Assert.Single(first.Concat(racing).Append(late).Select(answer => answer.Landmark).Distinct());
            stored = landmark == default ? stored : round;
            Assert.Equal(stored, await cluster.Untyped.RunAsync(async tx => (await tx.LoadAsync(id))!.Payload.Span[0]));
        }

        Assert.InRange(stored, 5, 20);
    }

    private static StoredObject Numbered(byte number) => new("node", [number]);

    private static async Task<CommitRequest> WriteRequestAsync(TestStore cluster, ObjectId id, byte number)
    {
        var snapshot = await cluster.Silos.First().History.RefreshAsync();
        var changes = new Untyped.ChangeSet();
        changes.Write(id, Numbered(number), isNew: false);
        return new CommitRequest(Guid.CreateVersion7(), snapshot, changes.Encode(), IsBulkLoad: false, snapshot.Landmark);
    }
}
