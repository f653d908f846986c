using Microsoft.CodeAnalysis;

namespace OrleansPbr.Generator.Symbols;

/// <summary>Reads this library's attributes, which are known here only by their names.</summary>
internal static class Marks
{
    public static bool IsPersistent(ITypeSymbol? type) => type is not null && (Has(type, "Persistent") || IsPersistent(type.BaseType));

    public static bool Has(ISymbol symbol, string name) => symbol.GetAttributes().Any(attribute => Is(attribute, name));

    public static bool Is(AttributeData attribute, string name) =>
        attribute.AttributeClass is { } type && type.Name == name + "Attribute" && IsOfLibrary(type);

    public static bool IsOfLibrary(ISymbol symbol) =>
        symbol.ContainingNamespace is { Name: "OrleansPbr", ContainingNamespace.IsGlobalNamespace: true };
}
