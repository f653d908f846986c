using Microsoft.CodeAnalysis.CSharp;

namespace OrleansPbr.Tests.Architecture;

public sealed class StatementTests
{
    [Theory]
    [MemberData(nameof(LayerTests.Projects), MemberType = typeof(LayerTests))]
    public void Statements_are_plain_and_drop_no_failure(string name) =>
        Offences.AssertNone(SourceProject.Named(name).Files.SelectMany(StatementRules.FindOffences));

    [Theory]
    [InlineData("(a, b) = (1, 2);")]
    [InlineData("var (a, b) = (1, 2);")]
    [InlineData("(a, b) = c ? d : e;")]
    [InlineData("a = b = 1;")]
    [InlineData("var a = b ? 1 : throw c;")]
    [InlineData("var a = b ? 1 : c ? 2 : 3;")]
    [InlineData("await (a ? b : c);")]
    [InlineData("if (a() is var b && b > 0) { }")]
    [InlineData("_ = RunAsync();")]
    [InlineData("await Task.WhenAny(a);")]
    [InlineData("await a.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);")]
    [InlineData("try { a(); } catch (IOException) { }")]
    public void Each_rule_finds_its_offence(string statement) =>
        Assert.Single(StatementRules.FindOffences(CSharpSyntaxTree.ParseText(statement)));
}
