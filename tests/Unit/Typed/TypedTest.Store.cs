using OrleansPbr.Composition;
using OrleansPbr.Tests.Fixtures;

namespace OrleansPbr.Tests.Typed;

public abstract partial class TypedTest : IAsyncDisposable
{
    private readonly MemoryCluster cluster = new();

    protected IObjectStore Store => cluster.Store;

    private SiloContext FirstSilo => cluster.Silos[0].Context;

    public ValueTask DisposeAsync()
    {
        GC.SuppressFinalize(this);
        return cluster.DisposeAsync();
    }
}
