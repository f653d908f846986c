using Microsoft.CodeAnalysis;
using Microsoft.CodeAnalysis.CSharp;
using OrleansPbr.Generator.LazyMembers;

namespace OrleansPbr.Models;

internal static class Compiler
{
    private const string Usings = """
        using System;
        using System.Collections.Concurrent;
        using System.Collections.Frozen;
        using System.Collections.Generic;
        using System.Collections.Immutable;
        using System.Collections.ObjectModel;
        using System.Linq;
        using System.Net;
        using System.Numerics;
        using OrleansPbr;
        using OrleansPbr.Models;

        """;

    private static readonly MetadataReference[] References =
    [
        .. ((string)AppContext.GetData("TRUSTED_PLATFORM_ASSEMBLIES")!)
            .Split(Path.PathSeparator)
            .Select(path => MetadataReference.CreateFromFile(path)),
    ];

    /// <summary>Builds a library with the source generator. Its source stays beside it.</summary>
    public static void Build(string library, IEnumerable<string> sources)
    {
        var source = Usings + string.Concat(sources);
        File.WriteAllText(Path.ChangeExtension(library, "cs"), source);
        var compilation = CSharpCompilation.Create(
            Path.GetFileNameWithoutExtension(library),
            [CSharpSyntaxTree.ParseText(source)],
            References,
            new CSharpCompilationOptions(OutputKind.DynamicallyLinkedLibrary)
        );
        CSharpGeneratorDriver.Create(new LazyMemberGenerator()).RunGeneratorsAndUpdateCompilation(compilation, out var completed, out _);
        using var file = File.Create(library);
        var errors = completed.Emit(file).Diagnostics.Where(each => each.Severity == DiagnosticSeverity.Error).Take(5).ToList();
        if (errors.Count > 0)
        {
            throw new InvalidOperationException($"{library} does not build:\n{string.Join('\n', errors)}");
        }
    }
}
