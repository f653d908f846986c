using System.Text.RegularExpressions;
using Microsoft.CodeAnalysis;
using Microsoft.CodeAnalysis.CSharp.Syntax;

namespace OrleansPbr.Tests.Architecture;

/// <summary>The order of each project's folders, which stands in docs/architecture.md and nowhere else.</summary>
internal static partial class Layers
{
    public static string[] Projects { get; } =
        ["Grains.Interfaces", "Storage", "Grains", "Client", "Generator", "Fixes", "Security", "Embedded", "Silo", "Cli"];

    /// <summary>From the bottom. The page's tables have a row for each folder, with the top one first.</summary>
    public static List<string> Of(string project)
    {
        var page = File.ReadAllText(Path.Combine(SourceProject.Repository, "docs", "architecture.md"));
        var paths = FolderRow().Matches(page).Select(row => row.Groups[1].Value);
        var own = paths.Where(path => path.StartsWith($"{project}/", StringComparison.Ordinal));
        return [.. own.Select(path => Path.GetRelativePath(project, path).Replace('\\', '/').TrimEnd('/')).Reverse()];
    }

    /// <summary>One line for each name that stands for something of a higher folder.</summary>
    public static List<string> FindUpwardUses(SourceProject project)
    {
        var layers = Of(project.Name);
        return [.. project.Files.AsParallel().SelectMany(file => FindUpwardUses(project, layers, file)).Distinct().Order()];
    }

    private static IEnumerable<string> FindUpwardUses(SourceProject project, List<string> layers, SyntaxTree file)
    {
        var model = project.Compilation.GetSemanticModel(file);
        var level = layers.IndexOf(project.FolderOf(file));
        foreach (var name in file.GetRoot().DescendantNodes().OfType<SimpleNameSyntax>())
        {
            var bound = model.GetSymbolInfo(name);
            var symbol = bound.Symbol ?? bound.CandidateSymbols.FirstOrDefault();
            if (symbol is null or INamespaceSymbol || symbol.DeclaringSyntaxReferences is not [var declaration, ..])
            {
                continue;
            }

            var folder = project.FolderOf(declaration.SyntaxTree);
            if (layers.IndexOf(folder) > level)
            {
                yield return $"{SourceProject.PlaceOf(name)} uses {symbol.Name} of the higher folder {folder}";
            }
        }
    }

    [GeneratedRegex(@"^\| `([\w.]+/(\w+/)*)` \|", RegexOptions.Multiline)]
    private static partial Regex FolderRow();
}
