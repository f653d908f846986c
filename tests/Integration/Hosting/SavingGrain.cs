using Orleans.Placement;
using OrleansPbr.Tests.Typed;

namespace OrleansPbr.Tests.Hosting;

public interface ISavingGrain : IGrainWithStringKey
{
    /// <summary>Gives the grain's silo.</summary>
    Task<SiloAddress> RememberAsync(string? text);
}

/// <summary>A grain of the application, which saves under a root of its own when it is deactivated.</summary>
[PreferLocalPlacement]
public sealed class SavingGrain(IObjectStore store) : Grain, ISavingGrain
{
    private string? unsaved;

    public Task<SiloAddress> RememberAsync(string? text)
    {
        unsaved = text;
        return Task.FromResult(GrainContext.Address.SiloAddress!);
    }

    public override Task OnDeactivateAsync(DeactivationReason reason, CancellationToken cancellationToken) =>
        unsaved is null
            ? Task.CompletedTask
            : store.RunAsync(
                async tx => (await tx.GetOrCreateRootAsync(this.GetPrimaryKeyString(), () => new Item())).Name = unsaved,
                cancellationToken
            );
}
