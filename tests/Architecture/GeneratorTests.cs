using Microsoft.CodeAnalysis;
using Microsoft.CodeAnalysis.CSharp;
using OrleansPbr.Generator.LazyMembers;

namespace OrleansPbr.Tests.Architecture;

/// <summary>What the compiler says of a model once the generator has run.</summary>
public sealed class GeneratorTests
{
    [Theory]
    [InlineData("[Persistent] partial class A { public partial A Next { get; set; } public A(int unused) { } }")]
    [InlineData("[Persistent] partial class A { public required partial A Next { get; init; } internal partial int[] N { get; } = []; }")]
    [InlineData("[Persistent] partial class A { public partial A? Next { get; } public A(A? next) => Next = next; }")]
    [InlineData("[Persistent] partial class A { protected internal virtual partial (int X, A? Y) @class { get; private set; } }")]
    [InlineData("[Persistent] abstract class B { public abstract B? N { get; set; } } partial class A : B { public sealed override partial B? N { get; set; } }")]
    [InlineData("namespace N.M { using L = System.Collections.Generic.List<int>; [Persistent] partial class A { public partial L N { get; set; } } }")]
    [InlineData("namespace N; partial struct O<T> { [Persistent] partial class A<U> where U : class { public partial T N { get; set; } } }")]
    [InlineData("[Persistent] partial class A { public partial A X { get; set; } } partial class A { public partial A Y { get; set; } }")]
    [InlineData("[Persistent] partial class Aa { public partial Aa X { get; set; } } [Persistent] partial class AA { public partial AA X { get; set; } }")]
    [InlineData("[Persistent] partial record B(int N) { public partial B? X { get; init; } } sealed partial record A(int N) : B(N) { public partial A? Y { get; init; } }")]
    [InlineData("[Persistent] partial record A { public partial A? X { get; init; } public virtual bool Equals(A? a) => true; public override int GetHashCode() => 0; }")]
    [InlineData("#nullable disable\n[Persistent] partial class A { public partial System.Collections.Generic.List</* why */ A> N { get; set; } }")]
    [InlineData("[Persistent] partial class A { [System.Text.Json.Serialization.JsonIgnore, StoredName(\"M\")] public partial dynamic N { get; set; } }")]
    [InlineData("[Persistent] partial class A { public partial int N { get; } public partial int N => 1; }")]
    public void A_model_builds_without_a_warning(string model) => Assert.Empty(Build(model, out _));

    [Theory]
    [InlineData("partial class A { public partial A N { get; set; } }")]
    [InlineData("class TheirsAttribute : System.Attribute; [Persistent] partial class A { [Theirs] public partial A N { get; set; } }")]
    [InlineData("[Persistent] partial class A { [Unknown] public partial A N { get; set; } }")]
    [InlineData("[Persistent] partial class A { public static partial A N { get; set; } public partial A this[int i] { get; } }")]
    [InlineData("[Persistent] class A { public partial A N { get; set; } }")]
    [InlineData("class O { [Persistent] partial class A { public partial A N { get; set; } } }")]
    [InlineData("[Persistent] file partial class A { public partial A N { get; set; } }")]
    [InlineData("[Persistent] partial class A { public partial ref int R { get; } public partial A N { set; } public partial A M { } }")]
    public void What_is_not_ours_or_is_broken_is_left_to_the_compiler(string model)
    {
        var reported = Build(model, out var generated);

        Assert.Equal(0, generated);
        Assert.Contains("CS9248", reported.Select(line => line[..6]));
    }

    [Fact]
    public void Nothing_is_generated_below_CSharp_14()
    {
        Build("[Persistent] partial class A { public partial A N { get; set; } }", out var generated, LanguageVersion.CSharp13);

        Assert.Equal(0, generated);
    }

    [Fact]
    public void No_beginning_of_a_model_makes_the_generator_fail()
    {
        const string Model = "namespace N { [Persistent] partial record A<T>(int N) { public partial A<T>[] X { get; set; } = []; } }";

        Assert.All(Enumerable.Range(0, Model.Length), length => Assert.DoesNotContain("CS8785", Build(Model[..length], out _).Select(line => line[..6])));
    }

    private static List<string> Build(string model, out int generated, LanguageVersion language = LanguageVersion.CSharp14)
    {
        var parsing = new CSharpParseOptions(language);
        var compilation = CSharpCompilation.Create(
            "Model",
            [CSharpSyntaxTree.ParseText($"using OrleansPbr;\n{model}", parsing)],
            SourceProject.Named("Generator").Compilation.References,
            new CSharpCompilationOptions(OutputKind.DynamicallyLinkedLibrary, nullableContextOptions: NullableContextOptions.Enable, warningLevel: 10)
        );
        CSharpGeneratorDriver
            .Create([new LazyMemberGenerator().AsSourceGenerator()], parseOptions: parsing)
            .RunGeneratorsAndUpdateCompilation(compilation, out var completed, out var ofGenerator);
        generated = completed.SyntaxTrees.Count() - 1;
        var reported = ofGenerator.Concat(completed.GetDiagnostics()).Where(each => each.Severity >= DiagnosticSeverity.Warning);
        return [.. reported.Select(each => $"{each.Id} {each}")];
    }
}
