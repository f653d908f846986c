using System.Collections.Concurrent;
using Microsoft.CodeAnalysis;
using Microsoft.CodeAnalysis.CSharp;

namespace OrleansPbr.Tests.Architecture;

/// <summary>The sources of one project of the product, as the compiler sees them.</summary>
internal sealed class SourceProject
{
    private static readonly ConcurrentDictionary<string, Lazy<SourceProject>> All = [];
    private static readonly CSharpParseOptions Language = new(LanguageVersion.Latest);

    private SourceProject(string name, CSharpCompilation compilation)
    {
        Name = name;
        Compilation = compilation;
    }

    public static string Repository { get; } = FindRepository();

    public string Name { get; }

    public CSharpCompilation Compilation { get; }

    /// <summary>The path of each file starts with the project's folder.</summary>
    public IEnumerable<SyntaxTree> Files => Compilation.SyntaxTrees.Where(tree => tree.FilePath.Length > 0);

    public static SourceProject Named(string name) => All.GetOrAdd(name, _ => new(() => Load(name))).Value;

    public static string PlaceOf(SyntaxNode node) =>
        $"{node.SyntaxTree.FilePath}:{node.GetLocation().GetLineSpan().StartLinePosition.Line + 1}";

    /// <summary>The same project with one more file, which exists only here.</summary>
    public SourceProject With(string path, string code) =>
        new(Name, Compilation.AddSyntaxTrees(CSharpSyntaxTree.ParseText(code, Language, $"{Name}/{path}")));

    /// <summary>A file's folder within the project, which is "." for the project's own.</summary>
    public string FolderOf(SyntaxTree file)
    {
        var folder = Path.GetDirectoryName(file.FilePath)!;
        return Path.GetRelativePath(Name, folder).Replace('\\', '/');
    }

    private static SourceProject Load(string name)
    {
        var folder = Path.Combine(Repository, name);
        var sources = Directory
            .EnumerateFiles(folder, "*.cs", SearchOption.AllDirectories)
            .Select(path => Path.GetRelativePath(Repository, path).Replace('\\', '/'))
            .Where(path => !path.StartsWith($"{name}/obj/", StringComparison.Ordinal))
            .Select(path => CSharpSyntaxTree.ParseText(File.ReadAllText(Path.Combine(Repository, path)), Language, path));
        var usings = Directory.EnumerateFiles(Path.Combine(folder, "obj"), "*.GlobalUsings.g.cs", SearchOption.AllDirectories).First();

        // Its own assembly is left out, so that each of its types is found in its source.
        var assembly = name switch
        {
            "Cli" => "pbr",
            "Silo" => "pbr-silo",
            _ => $"OrleansPbr.{name}",
        };
        var references = ((string)AppContext.GetData("TRUSTED_PLATFORM_ASSEMBLIES")!)
            .Split(Path.PathSeparator)
            .Where(path => Path.GetFileNameWithoutExtension(path) != assembly)
            .Select(path => MetadataReference.CreateFromFile(path));
        var trees = sources.Append(CSharpSyntaxTree.ParseText(File.ReadAllText(usings), Language));
        return new SourceProject(name, CSharpCompilation.Create(assembly, trees, references));
    }

    private static string FindRepository()
    {
        var folder = new DirectoryInfo(AppContext.BaseDirectory);
        while (!File.Exists(Path.Combine(folder.FullName, "OrleansPbr.sln")))
        {
            folder = folder.Parent!;
        }

        return folder.FullName;
    }
}
