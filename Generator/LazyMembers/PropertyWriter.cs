using Microsoft.CodeAnalysis;
using Microsoft.CodeAnalysis.CSharp;
using Microsoft.CodeAnalysis.CSharp.Syntax;

namespace OrleansPbr.Generator.LazyMembers;

/// <summary>
/// Writes one property. An initializer or a constructor puts its value straight into 'field', so a second field says whether the value
/// is there or in the store. The client finds that field by its name.
/// </summary>
internal static class PropertyWriter
{
    private const string Analysis = "global::System.Diagnostics.CodeAnalysis";

    public static void Write(PartWriter part, PropertyDeclarationSyntax property, SemanticModel model)
    {
        var type = PartWriter.Plain(property.Type);
        var lazy = $"__lazy_{property.Identifier.ValueText}";
        part.Line("[global::System.NonSerialized]");
        part.Line("[global::System.Diagnostics.DebuggerBrowsable(global::System.Diagnostics.DebuggerBrowsableState.Never)]");
        part.Line($"private object? {lazy};");
        part.Line("");

        // The two declarations must agree on what the type's name means.
        var hasAnnotations = model.GetNullableContext(property.Type.SpanStart).AnnotationsEnabled();
        part.Line(hasAnnotations ? "#nullable enable annotations" : "#nullable disable annotations");

        // Without these, each constructor that leaves the member to the store would get a warning.
        part.Line($"[field: {Analysis}.MaybeNull, {Analysis}.AllowNull]");
        part.Open($"{Words(property.Modifiers)}{type} {property.Identifier.Text}");
        foreach (var accessor in property.AccessorList!.Accessors)
        {
            var header = Words(accessor.Modifiers) + accessor.Keyword.Text;
            if (accessor.IsKind(SyntaxKind.GetAccessorDeclaration))
            {
                part.Line($"{header} => this.{lazy} is {{ }} stored ? global::OrleansPbr.LazyMember.Get<{type}>(stored) : field!;");
                continue;
            }

            part.Open(header);
            part.Line("field = value;");
            part.Line($"this.{lazy} = global::OrleansPbr.LazyMember.Set<{type}>(this.{lazy}, field);");
            part.Close();
        }

        part.Close();
        part.Line("#nullable enable annotations");
        part.Line("");
    }

    private static string Words(SyntaxTokenList modifiers) => string.Concat(modifiers.Select(modifier => modifier.Text + " "));
}
