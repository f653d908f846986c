using Microsoft.CodeAnalysis;

namespace OrleansPbr.Generator.Analysis;

/// <summary>On code that builds, each rule is a suggestion: a new warning would break a build that treats warnings as errors.</summary>
internal static class Rules
{
    public static readonly DiagnosticDescriptor Unstorable = new(
        "PBR001",
        "A member cannot be stored",
        "{0} cannot be stored, since the type {1} is not supported. Change its type, give that a PersistentConverter, or mark it "
            + "[NotPersistent].",
        Category,
        DiagnosticSeverity.Info,
        isEnabledByDefault: true
    );

    public static readonly DiagnosticDescriptor NotAwaited = new(
        "PBR002",
        "A call to the store is not awaited",
        "{0} is not awaited, so the transaction may commit without it",
        Category,
        DiagnosticSeverity.Info,
        isEnabledByDefault: true
    );

    public static readonly DiagnosticDescriptor LoadsCycle = new(
        "PBR003",
        "A cycle of plain references loads everything",
        "{0} is a plain reference that leads back to {1}, so loading one object loads all that are linked to it. Make it a partial "
            + "property, which is loaded when it is used.",
        Category,
        DiagnosticSeverity.Info,
        isEnabledByDefault: true
    );

    // The compiler has an error for the same property, which does not say why.
    public static readonly DiagnosticDescriptor LeftWithoutBody = new(
        "PBR004",
        "A partial property got no body",
        "{0} does not load when it is used, since {1}",
        Category,
        DiagnosticSeverity.Warning,
        isEnabledByDefault: true
    );

    private const string Category = "OrleansPbr";
}
