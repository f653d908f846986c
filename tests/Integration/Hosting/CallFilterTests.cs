using System.Collections.Concurrent;
using System.Diagnostics;
using Microsoft.Extensions.Diagnostics.HealthChecks;
using Orleans.Serialization.TypeSystem;
using OrleansPbr.Tests.Fixtures;
using OrleansPbr.Tests.Typed;

namespace OrleansPbr.Tests.Hosting;

/// <summary>What the application's call filters see of the store, and what they can do to it.</summary>
public sealed class CallFilterTests : IAsyncLifetime
{
    private const string User = "user";
    private const string NoUser = "Every call needs a user.";

    private readonly Application application = new();

    public ValueTask InitializeAsync() => default;

    public ValueTask DisposeAsync() => application.DisposeAsync();

    [Fact]
    public async Task Batches_and_background_calls_carry_no_callers_identity_or_trace()
    {
        var calls = new ConcurrentQueue<(string Method, object? User, string? Trace)>();
        var silo = await application.StartSiloInAsync("store", silo =>
            silo.AddOutgoingGrainCallFilter(call =>
            {
                if (IsForTheStore(call))
                {
                    calls.Enqueue((call.MethodName, RequestContext.Get(User), Activity.Current?.RootId));
                }

                return call.Invoke();
            })
        );

        var trace = await AsAsync("first", async () =>
        {
            using var activity = new Activity("request").Start();
            await Task.WhenAll(Enumerable.Range(0, 8).Select(i => SaveAsync(silo.Store, $"first{i}")));
            return activity.RootId;
        });
        await Task.WhenAll(Enumerable.Range(0, 8).Select(i => AsAsync("later", () => SaveAsync(silo.Store, $"later{i}"))));

        // A hold is renewed in the background while a transaction is open.
        await using (await silo.Store.BeginAsync())
        {
            await Eventually.TrueAsync(() => Task.FromResult(calls.Any(call => call.Method == "HoldAsync")));
        }

        string[] shared = ["BeginAsync", "CommitAsync", "HoldAsync", "TakeLeaseAsync"];
        var batches = calls.Where(call => shared.Contains(call.Method)).ToList();
        Assert.Equal(shared, batches.Select(call => call.Method).Distinct().Order());
        Assert.All(batches, call => Assert.Null(call.User));
        Assert.DoesNotContain(batches, call => call.Trace == trace);
    }

    [Fact]
    public async Task Health_says_when_a_filter_stops_collection_and_transactions_still_work()
    {
        var isExempt = false;
        var silo = await application.StartSiloInAsync("store", silo =>
            silo.AddIncomingGrainCallFilter(call => IsForTheStore(call) && !isExempt ? RequireUserAsync(call) : call.Invoke())
        );

        await Task.WhenAll(Enumerable.Range(0, 8).Select(i => AsAsync($"user{i}", () => SaveAsync(silo.Store, $"root{i}"))));
        await AsAsync("user0", async () =>
        {
            await TestGraph.UnrootAsync(silo.Store.Untyped, "root0");
            return true;
        });

        await silo.BecomesAsync(HealthStatus.Degraded);
        await Task.Delay(TimeSpan.FromSeconds(2));
        Assert.Matches($"Collection is failing.*{NoUser}", (await silo.CheckHealthAsync()).Description);
        Assert.Single(silo.Log.Complaints, line => line.Contains("Collection failed"));
        Assert.Single(silo.Log.Complaints, line => line.Contains("Let your call filters pass"));
        await Assert.ThrowsAsync<UnauthorizedAccessException>(() => SaveAsync(silo.Store, "nobody"));

        isExempt = true;
        await silo.BecomesAsync(HealthStatus.Healthy);
        await Eventually.TrueAsync(async () => (await silo.Store.GetStatisticsAsync()).Objects == 7);
    }

    [Fact]
    public async Task A_client_can_be_told_not_to_fall_back_on_its_callers_context()
    {
        var silo = await application.StartSiloInAsync("store", silo =>
        {
            silo.AddIncomingGrainCallFilter(call => IsForTheStore(call) ? RequireUserAsync(call) : call.Invoke());
            silo.Services.AddPbrClient(client => client.RetryWithCallerContext = false);
        });

        await Assert.ThrowsAsync<UnauthorizedAccessException>(() => AsAsync("ada", () => SaveAsync(silo.Store, "root")));
    }

    [Fact]
    public async Task No_name_of_a_class_or_an_interface_of_ours_goes_on_the_wire()
    {
        var silo = await application.StartSiloInAsync("store");
        var names = silo.Get<TypeConverter>();
        var types = new[] { typeof(ObjectId), typeof(PbrOptions) }.SelectMany(type => type.Assembly.GetTypes()).ToList();
        var requests = types.FindAll(type => type.IsAssignableTo(typeof(IRequest)));
        var values = types.FindAll(type => type.IsDefined(typeof(GenerateSerializerAttribute), inherit: false));
        var manifest = silo.Get<IClusterManifestProvider>().LocalGrainManifest;

        // An interface without aliases shows what they hide.
        var unaliased = typeof(ISavingGrain).Assembly.GetTypes().First(type => type.Name.Contains($"_{nameof(ISavingGrain)}_"));
        Assert.Contains(typeof(ISavingGrain).FullName!, names.Format(unaliased));
        Assert.Contains(requests, type => type.Name.Contains("IBunchTransactions"));
        Assert.All(requests.Concat(values), type => Assert.DoesNotContain("OrleansPbr", names.Format(type)));
        Assert.DoesNotContain(
            manifest.Interfaces.Keys.Select(name => name.ToString()!),
            name => name.Contains("OrleansPbr") && !name.Contains("Tests")
        );
    }

    private static bool IsForTheStore(IGrainCallContext call) =>
        call.TargetId.Type.ToString()!.StartsWith("pbr.", StringComparison.Ordinal);

    private static Task RequireUserAsync(IIncomingGrainCallContext call) =>
        RequestContext.Get(User) is null ? throw new UnauthorizedAccessException(NoUser) : call.Invoke();

    // An async method's changes to the context do not reach its caller.
    private static async Task<T> AsAsync<T>(string user, Func<Task<T>> work)
    {
        RequestContext.Set(User, user);
        return await work();
    }

    private static Task<Item> SaveAsync(IObjectStore store, string root) =>
        store.RunAsync(tx => tx.GetOrCreateRootAsync(root, () => new Item()));
}
