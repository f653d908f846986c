using Microsoft.AspNetCore.Components;

namespace OrleansPbr.Silo.Explorer;

/// <summary>A page, or a part of one. Razor makes those public, so their models, which are not, travel untyped.</summary>
public abstract class View : ComponentBase
{
    /// <summary>What to show.</summary>
    [Parameter]
    public object Data { get; set; } = null!;
}
