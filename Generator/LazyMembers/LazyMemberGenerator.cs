using Microsoft.CodeAnalysis;
using Microsoft.CodeAnalysis.CSharp;
using Microsoft.CodeAnalysis.CSharp.Syntax;

namespace OrleansPbr.Generator.LazyMembers;

/// <summary>Writes the bodies of the partial properties of persistent classes, which load their values when first used.</summary>
[Generator(LanguageNames.CSharp)]
internal sealed class LazyMemberGenerator : IIncrementalGenerator
{
    public void Initialize(IncrementalGeneratorInitializationContext context)
    {
        var parts = context.SyntaxProvider.CreateSyntaxProvider(static (node, _) => HasPartialProperty(node), Generate);
        context.RegisterSourceOutput(parts, static (output, part) =>
        {
            if (part is { } found)
            {
                output.AddSource(found.FileName, found.Text);
            }
        });
    }

    // The bodies need the keyword 'field' of C# 14.
    private static bool HasPartialProperty(SyntaxNode node) =>
        node is ClassDeclarationSyntax or RecordDeclarationSyntax
        && node.SyntaxTree.Options is CSharpParseOptions { LanguageVersion: >= LanguageVersion.CSharp14 }
        && ((TypeDeclarationSyntax)node).Members.OfType<PropertyDeclarationSyntax>().Any(PartialProperties.IsBodiless);

    // The result is two strings, so the compiler can tell that an edit elsewhere has left it as it was.
    private static (string FileName, string Text)? Generate(GeneratorSyntaxContext context, CancellationToken cancellationToken)
    {
        var declaration = (TypeDeclarationSyntax)context.Node;
        if (context.SemanticModel.GetDeclaredSymbol(declaration, cancellationToken) is not { TypeKind: TypeKind.Class } type)
        {
            return null;
        }

        var lazy = type.GetMembers().OfType<IPropertySymbol>().Where(PartialProperties.IsOurs).ToList();
        var here = lazy.ConvertAll(property => property.DeclaringSyntaxReferences[0].GetSyntax(cancellationToken));
        var own = here.OfType<PropertyDeclarationSyntax>().Where(property => property.Parent == declaration).ToList();
        if (own.Count == 0)
        {
            return null;
        }

        var part = new PartWriter(declaration);
        foreach (var property in own)
        {
            PropertyWriter.Write(part, property, context.SemanticModel);
        }

        if (type.IsRecord && here[0].Parent == declaration)
        {
            RecordEquality.Write(part, type);
        }

        return (FileNames.Of(type, declaration), part.Finish());
    }
}
