using Microsoft.CodeAnalysis;
using OrleansPbr.Generator.Symbols;

namespace OrleansPbr.Generator.Analysis;

/// <summary>A field, or the property or the parameter that it stands behind.</summary>
internal readonly struct StoredMember(ISymbol symbol, ITypeSymbol type)
{
    public ISymbol Symbol => symbol;

    public ITypeSymbol Type => type;

    public string Place => $"{symbol.ContainingType.Name}.{symbol.Name}";

    public bool IsLazy => symbol is IPropertySymbol { IsPartialDefinition: true } or IPropertySymbol { PartialDefinitionPart: not null };
}

/// <summary>The members that the class mapping will store, as far as the compiler shows them.</summary>
internal sealed class StoredMembers
{
    private readonly List<(ITypeSymbol Type, string Member)> leftOut = [];
    private readonly List<ITypeSymbol> converted = [];

    public StoredMembers(Compilation compilation)
    {
        var assemblies = compilation.SourceModule.ReferencedAssemblySymbols.Add(compilation.Assembly);
        foreach (var attribute in assemblies.SelectMany(assembly => assembly.GetAttributes()))
        {
            var arguments = attribute.ConstructorArguments;
            if (arguments.Length == 0 || arguments[0] is not { Kind: TypedConstantKind.Type, Value: INamedTypeSymbol type })
            {
                continue;
            }

            if (Marks.Is(attribute, "NotPersistentMember") && arguments.Last().Value is string member)
            {
                leftOut.Add((type.OriginalDefinition, member));
            }
            else if (Marks.Is(attribute, "PersistentConverter") && FindConverted(type.OriginalDefinition) is { } taken)
            {
                converted.Add(taken.OriginalDefinition);
            }
        }
    }

    public bool HasConverter(ITypeSymbol type) => converted.Contains(type.OriginalDefinition, SymbolEqualityComparer.Default);

    /// <summary>Those of a type and of its base classes.</summary>
    public IEnumerable<StoredMember> Of(ITypeSymbol type) => type.BaseType is { } parent ? Of(parent).Concat(DeclaredBy(type)) : [];

    public IEnumerable<StoredMember> DeclaredBy(ITypeSymbol type)
    {
        foreach (var field in type.GetMembers().OfType<IFieldSymbol>().Where(field => !field.IsStatic))
        {
            var shown = field.AssociatedSymbol ?? field;
            if (!Marks.Has(field, "NotPersistent") && !Marks.Has(shown, "NotPersistent") && !IsLeftOut(type, field, shown))
            {
                yield return new StoredMember(shown, field.Type);
            }
        }
    }

    private static ITypeSymbol? FindConverted(INamedTypeSymbol? converter) =>
        converter switch
        {
            null => null,
            { Name: "PersistentConverter", Arity: 2 } when Marks.IsOfLibrary(converter) => converter.TypeArguments[0],
            _ => FindConverted(converter.BaseType),
        };

    private bool IsLeftOut(ITypeSymbol type, IFieldSymbol field, ISymbol shown)
    {
        var isNotSerialized = field.GetAttributes().Any(attribute => attribute.AttributeClass?.Name == nameof(NonSerializedAttribute));
        var ofType = leftOut.Where(rule => SymbolEqualityComparer.Default.Equals(rule.Type, type.OriginalDefinition));
        return (isNotSerialized && !Marks.Has(shown, "StoredName")) || ofType.Any(rule => rule.Member == shown.Name);
    }
}
