using Microsoft.CodeAnalysis;
using Microsoft.CodeAnalysis.CodeActions;
using Microsoft.CodeAnalysis.CodeFixes;
using Microsoft.CodeAnalysis.CSharp;
using Microsoft.CodeAnalysis.Diagnostics;
using OrleansPbr.Codecs;
using OrleansPbr.Fixes;
using OrleansPbr.Generator.Analysis;
using OrleansPbr.Generator.LazyMembers;

namespace OrleansPbr.Tests.Architecture;

public sealed class AnalyzerTests
{
    private const string Usings = "using System; using System.Collections.Generic; using System.Threading.Tasks; using OrleansPbr;\n";

    [Theory]
    [InlineData("PBR001", "[Persistent] class A { public Func<int> F { get; set; } }", "[NotPersistent] public Func<int> F")]
    [InlineData("PBR001", "[Persistent] class A { List<V> v; } struct V { System.IO.Stream s; }", "[NotPersistent] List<V> v")]
    [InlineData("PBR001", "[Persistent] partial class A { public partial PersistentList<Type> L { get; } }", "[NotPersistent] public partial")]
    [InlineData("PBR002", "class C { async Task M(PersistentList<int> l) { l.AddAsync(1); await l.AddAsync(2); } }", "{ await l.AddAsync(1);")]
    [InlineData("PBR002", "class C { Task W(ITransaction t) => null; Task M(IObjectStore s) => s.RunAsync(async t => W(t)); }", "=> await W(t)")]
    [InlineData("PBR003", "class O { [Persistent] class A { List<A> Friends { get; } = []; } }", "partial class O { [Persistent] partial class A { partial List")]
    [InlineData("PBR004", "class X : Attribute; [Persistent] partial class A { [X] public partial A N { get; set; } }", "[LoadWhenUsed] [X]")]
    [InlineData("PBR004", "class O { [Persistent] partial class A { public partial A N { get; set; } } }", "partial class O")]
    public async Task A_mistake_is_found_and_its_fix_builds_clean(string rule, string code, string expected)
    {
        using var workspace = new AdhocWorkspace();
        var document = Open(workspace, code);
        var found = Assert.Single(await CheckAsync(document), each => each.Id.StartsWith("PBR", StringComparison.Ordinal));
        var fixes = new List<CodeAction>();

        await new ModelFixes().RegisterCodeFixesAsync(new CodeFixContext(document, found, (fix, _) => fixes.Add(fix), default));

        var change = Assert.Single((await Assert.Single(fixes).GetOperationsAsync(default)).OfType<ApplyChangesOperation>());
        var mended = change.ChangedSolution.GetDocument(document.Id)!;
        Assert.Equal((rule, rule == "PBR004" ? DiagnosticSeverity.Warning : DiagnosticSeverity.Info), (found.Id, found.Severity));
        Assert.Contains(expected.Replace(" ", ""), string.Concat((await mended.GetTextAsync()).ToString().Split()));
        Assert.Empty(await CheckAsync(mended));
    }

    [Theory]
    [InlineData("[Persistent] class A { B b; } [Persistent] class B { Dictionary<int, (A, int)> a; }", 2)]
    [InlineData("[Persistent] partial class A { B b; } [Persistent] partial class B { public partial A Back { get; set; } }", 0)]
    [InlineData("[Persistent] class A { Ref<A> r; WeakRef<A> w; PersistentList<A> l; IComparable c; object o; ObjectId i; DayOfWeek d; }", 0)]
    [InlineData("[Persistent] class A { event Action E; [NotPersistent] Action a; [NonSerialized] Action b; static Action c; Action D => null; }", 0)]
    [InlineData("[Persistent] class A { V<int> v; } class V<T> { V<List<T>> deeper; }", 0)]
    [InlineData("[assembly: NotPersistentMember(typeof(V), \"a\")] [Persistent] class A { V v; } class V { Action a; }", 0)]
    [InlineData("[assembly: PersistentConverter(typeof(C<>))] [Persistent] class A { Lazy<int> l; } abstract class C<T> : PersistentConverter<Lazy<T>, T>;", 0)]
    [InlineData("class C { Task M(IObjectStore s) => s.RunAsync(t => t.CommitAsync()); void N() { Task.Delay(1); } }", 0)]
    public async Task Only_mistakes_are_reported(string code, int count)
    {
        using var workspace = new AdhocWorkspace();

        Assert.Equal(count, (await CheckAsync(Open(workspace, code))).Count);
    }

    [Fact]
    public void The_analyzer_knows_the_types_that_the_client_stores()
    {
        var stored = CodecTable.BuiltIn.Append(typeof(Tuple<>)).Where(type => !type.IsArray && type.Namespace != "OrleansPbr");

        Assert.Equal(stored.Select(type => type.FullName!.Split('`')[0]).Distinct().Order(), FrameworkTypes.Stored.Order());
    }

    private static Document Open(AdhocWorkspace workspace, string code) =>
        workspace
            .AddProject("Model", LanguageNames.CSharp)
            .WithCompilationOptions(new CSharpCompilationOptions(OutputKind.DynamicallyLinkedLibrary))
            .WithParseOptions(new CSharpParseOptions(LanguageVersion.CSharp14))
            .WithMetadataReferences(SourceProject.Named("Generator").Compilation.References)
            .AddDocument("Model.cs", Usings + code);

    // The compiler's errors, and all that the analyzers say.
    private static async Task<List<Diagnostic>> CheckAsync(Document document)
    {
        CSharpGeneratorDriver
            .Create([new LazyMemberGenerator().AsSourceGenerator()], parseOptions: (CSharpParseOptions)document.Project.ParseOptions!)
            .RunGeneratorsAndUpdateCompilation((await document.Project.GetCompilationAsync())!, out var completed, out _);
        var advice = await completed.WithAnalyzers([new ModelAnalyzer(), new AwaitAnalyzer()]).GetAnalyzerDiagnosticsAsync();
        return [.. completed.GetDiagnostics().Where(each => each.Severity == DiagnosticSeverity.Error), .. advice];
    }
}
