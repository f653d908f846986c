using Microsoft.CodeAnalysis;

namespace OrleansPbr.Generator.LazyMembers;

/// <summary>The compiler's equality of a record compares fields, and so would miss what is not loaded. This one uses the getters.</summary>
internal static class RecordEquality
{
    public static void Write(PartWriter part, INamedTypeSymbol type)
    {
        var members = ListCompared(type);
        var name = type.ToDisplayString(SymbolDisplayFormat.FullyQualifiedFormat);
        var parent = type.BaseType is { IsRecord: true } ? type.BaseType.ToDisplayString(SymbolDisplayFormat.FullyQualifiedFormat) : null;
        if (!Declares(type, nameof(Equals), [type]))
        {
            part.Open($"public {(type.IsSealed ? "" : "virtual ")}bool Equals({name}? other)");
            part.Line("return (object)this == other || (other is not null");
            part.Line(parent is null ? "    && EqualityContract == other.EqualityContract" : $"    && base.Equals(({parent})other)");
            members.ForEach(member => part.Line($"    && __Same(this.@{member}, other.@{member})"));
            part.Line(");");
            part.Line("static bool __Same<__T>(__T a, __T b) =>");
            part.Line("    global::System.Collections.Generic.EqualityComparer<__T>.Default.Equals(a, b);");
            part.Close();
        }

        if (!Declares(type, nameof(GetHashCode), []))
        {
            part.Open("public override int GetHashCode()");
            part.Line("var hash = new global::System.HashCode();");
            part.Line(parent is null ? "hash.Add(EqualityContract);" : "hash.Add(base.GetHashCode());");
            members.ForEach(member => part.Line($"hash.Add(this.@{member});"));
            part.Line("return hash.ToHashCode();");
            part.Close();
        }
    }

    private static List<string> ListCompared(INamedTypeSymbol type)
    {
        var fields = type.GetMembers().OfType<IFieldSymbol>().Where(field => !field.IsStatic);
        var named = fields.Select(field => field.AssociatedSymbol ?? field);
        var properties = type.GetMembers().OfType<IPropertySymbol>();
        var partial = properties.Where(property => property is { IsPartialDefinition: true, IsStatic: false });
        return [.. named.Concat(partial).Where(member => member.CanBeReferencedByName).Select(member => member.Name).Distinct()];
    }

    private static bool Declares(INamedTypeSymbol type, string name, ITypeSymbol[] parameters) =>
        type.GetMembers(name)
            .OfType<IMethodSymbol>()
            .Where(method => !method.IsImplicitlyDeclared)
            .Any(method => method.Parameters.Select(parameter => parameter.Type).SequenceEqual(parameters, SymbolEqualityComparer.Default));
}
