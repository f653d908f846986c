using Microsoft.CodeAnalysis;
using OrleansPbr.Generator.Symbols;

namespace OrleansPbr.Generator.Analysis;

/// <summary>What a member of some type holds, looking through its collections and values.</summary>
internal sealed class MemberContents
{
    // A generic type may hold an ever larger instance of itself.
    private const int MostDepth = 16;

    private readonly StoredMembers members;
    private readonly HashSet<(ISymbol Type, bool IsLoaded)> seen = new(new Visits());

    public MemberContents(StoredMembers members, StoredMember member)
    {
        this.members = members;
        Visit(member.Type, isLoaded: !member.IsLazy, depth: 0);
    }

    /// <summary>The first type in it that cannot be stored.</summary>
    public ITypeSymbol? Unstorable { get; private set; }

    /// <summary>The persistent classes whose objects are loaded with the member's holder.</summary>
    public List<ITypeSymbol> LoadedClasses { get; } = [];

    private void Visit(ITypeSymbol type, bool isLoaded, int depth)
    {
        if (depth > MostDepth || !seen.Add((type, isLoaded)) || members.HasConverter(type))
        {
            return;
        }

        switch (type)
        {
            case { TypeKind: TypeKind.Delegate or TypeKind.Pointer or TypeKind.FunctionPointer }:
                Unstorable ??= type;
                break;
            case IArrayTypeSymbol array:
                Visit(array.ElementType, isLoaded, depth + 1);
                break;
            case INamedTypeSymbol { TypeKind: TypeKind.Class or TypeKind.Struct or TypeKind.Interface } named:
                VisitNamed(named, isLoaded, depth);
                break;
        }
    }

    private void VisitNamed(INamedTypeSymbol type, bool isLoaded, int depth)
    {
        // Ref, WeakRef and the persistent collections load what they hold when they are asked.
        var isOfLibrary = Marks.IsOfLibrary(type) && type.DeclaringSyntaxReferences.IsEmpty;
        if (isOfLibrary || FrameworkTypes.IsStored(type))
        {
            foreach (var argument in type.TypeArguments)
            {
                Visit(argument, isLoaded && !isOfLibrary, depth + 1);
            }
        }
        else if (Marks.IsPersistent(type))
        {
            LoadedClasses.AddRange(isLoaded ? [type] : []);
        }
        else if (FrameworkTypes.Has(type))
        {
            // A persistent class may implement any interface.
            Unstorable ??= type.TypeKind == TypeKind.Interface ? null : type;
        }
        else
        {
            foreach (var member in members.Of(type).Where(member => !FrameworkTypes.Has(member.Symbol.ContainingType)))
            {
                Visit(member.Type, isLoaded && !member.IsLazy, depth + 1);
            }
        }
    }

    private sealed class Visits : IEqualityComparer<(ISymbol Type, bool IsLoaded)>
    {
        public bool Equals((ISymbol Type, bool IsLoaded) left, (ISymbol Type, bool IsLoaded) right) =>
            left.IsLoaded == right.IsLoaded && SymbolEqualityComparer.Default.Equals(left.Type, right.Type);

        public int GetHashCode((ISymbol Type, bool IsLoaded) visit) => SymbolEqualityComparer.Default.GetHashCode(visit.Type);
    }
}
