using Microsoft.CodeAnalysis;

namespace OrleansPbr.Generator.LazyMembers;

internal static class FileNames
{
    /// <summary>The compiler wants names that differ in more than their case, so the name ends in a hash of the exact one.</summary>
    public static string Of(INamedTypeSymbol type, SyntaxNode declaration)
    {
        var part = type.DeclaringSyntaxReferences.TakeWhile(other => other.GetSyntax() != declaration).Count();
        var hash = 2166136261;
        foreach (var letter in type.GetDocumentationCommentId() ?? type.Name)
        {
            hash = unchecked((hash ^ letter) * 16777619);
        }

        var name = string.Concat(type.Name.Where(char.IsLetterOrDigit));
        return $"{name}.{hash:x8}.{part}.g.cs";
    }
}
