using Microsoft.CodeAnalysis;
using Microsoft.CodeAnalysis.CSharp;
using Microsoft.CodeAnalysis.CSharp.Syntax;
using Microsoft.CodeAnalysis.Simplification;
using static Microsoft.CodeAnalysis.CSharp.SyntaxFactory;

namespace OrleansPbr.Fixes;

/// <summary>Each gives the whole file after the edit, or null where the edit would not build.</summary>
internal static class Edits
{
    public static SyntaxNode? AddAttribute(SyntaxNode root, SyntaxNode node, string name)
    {
        var member = node as MemberDeclarationSyntax ?? node.Parent?.Parent as FieldDeclarationSyntax;
        if (member is not (PropertyDeclarationSyntax or FieldDeclarationSyntax { Declaration.Variables.Count: 1 }))
        {
            return null;
        }

        var attribute = Attribute(ParseName($"OrleansPbr.{name}").WithAdditionalAnnotations(Simplifier.Annotation));
        var list = AttributeList(SingletonSeparatedList(attribute)).WithTrailingTrivia(Space);
        var marked = member.WithoutLeadingTrivia();
        marked = marked.WithAttributeLists(marked.AttributeLists.Insert(0, list));
        return root.ReplaceNode(member, marked.WithLeadingTrivia(member.GetLeadingTrivia()));
    }

    public static SyntaxNode? Await(SyntaxNode root, SyntaxNode node)
    {
        var modifiers = node.Ancestors().Select(ModifiersOfFunction).FirstOrDefault(found => found is not null);
        if (node is not InvocationExpressionSyntax call || modifiers?.Any(SyntaxKind.AsyncKeyword) != true)
        {
            return null;
        }

        // After ?. the call is only a part of the expression.
        if (call.Parent is ConditionalAccessExpressionSyntax)
        {
            return null;
        }

        var keyword = Token(call.GetLeadingTrivia(), SyntaxKind.AwaitKeyword, [Space]);
        return root.ReplaceNode(call, AwaitExpression(keyword, call.WithoutLeadingTrivia()));
    }

    /// <summary>The property, and each type around it.</summary>
    public static SyntaxNode? MakePartial(SyntaxNode root, SyntaxNode node)
    {
        if (node is not PropertyDeclarationSyntax { AccessorList: { } list, ExplicitInterfaceSpecifier: null } property)
        {
            return null;
        }

        if (list.Accessors.Any(accessor => accessor.Body is not null || accessor.ExpressionBody is not null))
        {
            return null;
        }

        var around = property.Ancestors().OfType<TypeDeclarationSyntax>().Prepend<MemberDeclarationSyntax>(property);
        return root.ReplaceNodes(around, static (_, member) => WithPartial(member));
    }

    public static SyntaxNode? AskForBody(SyntaxNode root, SyntaxNode node)
    {
        var types = node.Ancestors().OfType<TypeDeclarationSyntax>();
        if (!types.All(type => type.Modifiers.Any(SyntaxKind.PartialKeyword)))
        {
            return MakePartial(root, node);
        }

        var hasAttribute = node is PropertyDeclarationSyntax { AttributeLists.Count: > 0 };
        return hasAttribute ? AddAttribute(root, node, "LoadWhenUsed") : null;
    }

    private static MemberDeclarationSyntax WithPartial(MemberDeclarationSyntax member)
    {
        if (member.Modifiers.Any(SyntaxKind.PartialKeyword))
        {
            return member;
        }

        var keyword = Token(SyntaxKind.PartialKeyword).WithTrailingTrivia(Space);
        if (member.Modifiers.Count > 0)
        {
            return member.AddModifiers(keyword);
        }

        // The word becomes the first after the attributes, and takes over the indentation.
        var first = member.AttributeLists.LastOrDefault()?.GetLastToken().GetNextToken() ?? member.GetFirstToken();
        return member.ReplaceToken(first, first.WithLeadingTrivia()).AddModifiers(keyword.WithLeadingTrivia(first.LeadingTrivia));
    }

    private static SyntaxTokenList? ModifiersOfFunction(SyntaxNode node) =>
        node switch
        {
            AnonymousFunctionExpressionSyntax lambda => lambda.Modifiers,
            LocalFunctionStatementSyntax local => local.Modifiers,
            BaseMethodDeclarationSyntax method => method.Modifiers,
            GlobalStatementSyntax => TokenList(Token(SyntaxKind.AsyncKeyword)),
            _ => null,
        };
}
