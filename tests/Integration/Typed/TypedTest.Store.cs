using OrleansPbr.Composition;
using OrleansPbr.Tests.Fixtures;

namespace OrleansPbr.Tests.Typed;

public abstract partial class TypedTest : IAsyncLifetime
{
    private protected TestStore Silo { get; private set; } = null!;

    protected IObjectStore Store => Silo.Store;

    private SiloContext FirstSilo => Silo.Silos.First();

    public async ValueTask InitializeAsync() => Silo = await TestStore.StartAsync();

    public async ValueTask DisposeAsync()
    {
        GC.SuppressFinalize(this);
        await Silo.DisposeAsync();
    }
}
