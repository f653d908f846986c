using Microsoft.CodeAnalysis;
using Microsoft.CodeAnalysis.CSharp;
using Microsoft.CodeAnalysis.CSharp.Syntax;

namespace OrleansPbr.Tests.Architecture;

public sealed class LayerTests
{
    public static TheoryData<string> Projects => [.. Layers.Projects];

    [Theory]
    [MemberData(nameof(Projects))]
    public void The_manual_gives_each_folder_its_layer(string name)
    {
        var project = SourceProject.Named(name);

        Assert.Equal(project.Files.Select(project.FolderOf).Distinct().Order(), Layers.Of(name).Order());
    }

    [Theory]
    [MemberData(nameof(Projects))]
    public void No_folder_uses_a_higher_one(string name) => Offences.AssertNone(Layers.FindUpwardUses(SourceProject.Named(name)));

    [Theory]
    [InlineData("Commits.Coordinator? field;", "Coordinator")]
    [InlineData("int Method() => Runtime.Throttle.MostCatchUps;", "MostCatchUps")]
    [InlineData("PbrOptions? field;", "PbrOptions")]
    public void An_upward_use_is_found(string member, string used)
    {
        var project = SourceProject.Named("Grains").With("Heap/Added.cs", $"namespace OrleansPbr.Heap; class Added {{ {member} }}");

        Assert.Contains(Layers.FindUpwardUses(project), line => line.StartsWith($"Grains/Heap/Added.cs:1 uses {used} ", StringComparison.Ordinal));
    }

    /// <summary>What users see is all in one namespace, wherever its file lies.</summary>
    [Theory]
    [MemberData(nameof(Projects))]
    public void Namespaces_follow_folders(string name)
    {
        var project = SourceProject.Named(name);
        var root = name is "Storage" or "Generator" or "Fixes" or "Cli" or "Silo" ? $"OrleansPbr.{name}" : "OrleansPbr";
        var isLibrary = name is not ("Cli" or "Silo");

        var misplaced =
            from file in project.Files
            from declaration in file.GetRoot().DescendantNodes().OfType<BaseNamespaceDeclarationSyntax>()
            let isPublic = isLibrary && declaration.Members.Any(type => type.Modifiers.Any(SyntaxKind.PublicKeyword))
            let expected = isPublic ? "OrleansPbr" : $"{root}.{project.FolderOf(file).Replace('/', '.')}".TrimEnd('.')
            where declaration.Name.ToString() != expected
            select $"{file.FilePath} should have the namespace {expected}";
        Offences.AssertNone(misplaced);
    }
}
