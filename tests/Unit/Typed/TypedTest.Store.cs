using Microsoft.Extensions.Logging;
using OrleansPbr.Composition;
using OrleansPbr.Tests.Fixtures;

namespace OrleansPbr.Tests.Typed;

public abstract partial class TypedTest : IAsyncDisposable
{
    private readonly MemoryCluster cluster = new();

    protected IObjectStore Store => cluster.Store;

    protected IEnumerable<string> Warnings => cluster.Log.Where(line => line.Level >= LogLevel.Warning).Select(line => line.Message);

    private SiloContext FirstSilo => cluster.Silos[0].Context;

    protected IObjectStore NewClient(int cacheMegabytes = 128, bool requireIncludes = false, bool strictClasses = false) =>
        cluster.AddClient(
            new PbrClientOptions { CacheMegabytes = cacheMegabytes, RequireIncludes = requireIncludes, StrictClasses = strictClasses }
        );

    public ValueTask DisposeAsync()
    {
        GC.SuppressFinalize(this);
        return cluster.DisposeAsync();
    }
}
