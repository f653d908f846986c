using Microsoft.CodeAnalysis;
using Microsoft.CodeAnalysis.CSharp;
using Microsoft.CodeAnalysis.CSharp.Syntax;
using OrleansPbr.Generator.Symbols;

namespace OrleansPbr.Generator.LazyMembers;

/// <summary>
/// Decides which partial properties get their bodies here. Generators cannot see each other, so their attributes must tell.
/// </summary>
internal static class PartialProperties
{
    // No generator implements a property for an attribute of these namespaces, or of those below them.
    private static readonly string[] Harmless =
    [
        "OrleansPbr",
        "Orleans",
        "Newtonsoft.Json",
        "System.ComponentModel",
        "System.Diagnostics",
        "System.Runtime.Serialization",
        "System.Text.Json.Serialization",
        "System.Xml.Serialization",
    ];

    public static bool IsBodiless(PropertyDeclarationSyntax property) =>
        property.Modifiers.Any(SyntaxKind.PartialKeyword)
        && !property.Modifiers.Any(SyntaxKind.ExternKeyword)
        && property.AccessorList is { } list
        && list.Accessors.All(accessor => accessor.Body is null && accessor.ExpressionBody is null);

    public static bool IsOurs(IPropertySymbol property)
    {
        if (property is not { IsPartialDefinition: true, PartialImplementationPart: null } || !CanImplement(property))
        {
            return false;
        }

        return Marks.Has(property, "LoadWhenUsed") || (Marks.IsPersistent(property.ContainingType) && FindStranger(property) is null);
    }

    /// <summary>Why a partial property has no body after all generators have run. Null if it has one, or the compiler says why.</summary>
    public static string? FindHindrance(IPropertySymbol property)
    {
        if (property is not { IsPartialDefinition: true, PartialImplementationPart: null, IsExtern: false })
        {
            return null;
        }

        if (property.Locations[0].SourceTree?.Options is CSharpParseOptions { LanguageVersion: < LanguageVersion.CSharp14 })
        {
            return "that needs C# 14";
        }

        if (!IsOpen(property.ContainingType))
        {
            return "its class, and each class around that, must be partial and not local to the file";
        }

        return FindStranger(property) is { } stranger && !Marks.Has(property, "LoadWhenUsed")
            ? $"another source generator may be meant by {stranger.AttributeClass?.Name}. If none is, add [LoadWhenUsed]"
            : null;
    }

    private static AttributeData? FindStranger(IPropertySymbol property) =>
        property.GetAttributes().FirstOrDefault(each => !IsHarmless(each));

    // What is left is a mistake that the compiler reports by itself.
    private static bool CanImplement(IPropertySymbol property) =>
        property is { IsStatic: false, IsIndexer: false, IsAbstract: false, RefKind: RefKind.None, GetMethod: not null }
        && property.Type is { IsRefLikeType: false, TypeKind: not (TypeKind.Pointer or TypeKind.FunctionPointer) }
        && IsOpen(property.ContainingType);

    // Whether another file can add to it.
    private static bool IsOpen(INamedTypeSymbol type) =>
        !type.IsFileLocal
        && type.DeclaringSyntaxReferences.All(part => IsPartial(part.GetSyntax()))
        && (type.ContainingType is null || IsOpen(type.ContainingType));

    private static bool IsPartial(SyntaxNode node) => node is TypeDeclarationSyntax type && type.Modifiers.Any(SyntaxKind.PartialKeyword);

    private static bool IsHarmless(AttributeData attribute)
    {
        if (attribute.AttributeClass is not { TypeKind: not TypeKind.Error } type)
        {
            return false;
        }

        var space = type.ContainingNamespace.ToDisplayString();
        return space == "System" || Harmless.Any(known => space == known || space.StartsWith(known + ".", StringComparison.Ordinal));
    }
}
