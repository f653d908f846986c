using System.Collections.Concurrent;
using System.Collections.Immutable;
using Microsoft.CodeAnalysis;
using Microsoft.CodeAnalysis.Diagnostics;
using OrleansPbr.Generator.LazyMembers;
using OrleansPbr.Generator.Symbols;

namespace OrleansPbr.Generator.Analysis;

/// <summary>Shows in a persistent class what would fail, or load too much, at run time.</summary>
[DiagnosticAnalyzer(LanguageNames.CSharp)]
internal sealed class ModelAnalyzer : DiagnosticAnalyzer
{
    public override ImmutableArray<DiagnosticDescriptor> SupportedDiagnostics { get; } =
        [Rules.Unstorable, Rules.LoadsCycle, Rules.LeftWithoutBody];

    public override void Initialize(AnalysisContext context)
    {
        // A class with a generated part counts as generated code.
        context.ConfigureGeneratedCodeAnalysis(GeneratedCodeAnalysisFlags.Analyze);
        context.EnableConcurrentExecution();
        context.RegisterCompilationStartAction(start =>
            start.RegisterSymbolAction(new Model(new StoredMembers(start.Compilation)).Check, SymbolKind.NamedType)
        );
    }

    private sealed class Model(StoredMembers members)
    {
        private readonly ConcurrentDictionary<ITypeSymbol, ITypeSymbol[]> loadedWith = new(SymbolEqualityComparer.Default);

        public void Check(SymbolAnalysisContext context)
        {
            var type = (INamedTypeSymbol)context.Symbol;
            if (!Marks.IsPersistent(type))
            {
                return;
            }

            foreach (var member in members.DeclaredBy(type))
            {
                var contents = new MemberContents(members, member);
                if (contents.Unstorable is { } unstorable)
                {
                    var name = unstorable.ToDisplayString(SymbolDisplayFormat.MinimallyQualifiedFormat);
                    Report(context, Rules.Unstorable, member.Symbol, name);
                }
                else if (LeadTo(contents.LoadedClasses, type))
                {
                    Report(context, Rules.LoadsCycle, member.Symbol, type.Name);
                }
            }

            foreach (var property in type.GetMembers().OfType<IPropertySymbol>())
            {
                if (PartialProperties.FindHindrance(property) is { } hindrance)
                {
                    Report(context, Rules.LeftWithoutBody, property, hindrance);
                }
            }
        }

        private static void Report(SymbolAnalysisContext context, DiagnosticDescriptor rule, ISymbol member, string detail)
        {
            var declared = (member as IPropertySymbol)?.PartialDefinitionPart ?? member;
            var location = declared.Locations.FirstOrDefault() ?? context.Symbol.Locations[0];
            context.ReportDiagnostic(Diagnostic.Create(rule, location, $"{context.Symbol.Name}.{member.Name}", detail));
        }

        private bool LeadTo(List<ITypeSymbol> starts, ITypeSymbol goal)
        {
            var reached = new HashSet<ITypeSymbol>(SymbolEqualityComparer.Default);
            var unvisited = new Stack<ITypeSymbol>(starts);
            while (unvisited.Count > 0)
            {
                var next = unvisited.Pop().OriginalDefinition;
                if (reached.Add(next))
                {
                    Array.ForEach(loadedWith.GetOrAdd(next, ListLoadedWith), unvisited.Push);
                }
            }

            return reached.Contains(goal);
        }

        private ITypeSymbol[] ListLoadedWith(ITypeSymbol type) =>
            [.. members.Of(type).SelectMany(member => new MemberContents(members, member).LoadedClasses)];
    }
}
