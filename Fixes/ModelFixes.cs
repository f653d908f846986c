using System.Collections.Immutable;
using System.Composition;
using Microsoft.CodeAnalysis;
using Microsoft.CodeAnalysis.CodeActions;
using Microsoft.CodeAnalysis.CodeFixes;

namespace OrleansPbr.Fixes;

/// <summary>Offers the edit that each of the analyzers' rules advises.</summary>
[ExportCodeFixProvider(LanguageNames.CSharp, Name = nameof(ModelFixes)), Shared]
internal sealed class ModelFixes : CodeFixProvider
{
    public override ImmutableArray<string> FixableDiagnosticIds { get; } = ["PBR001", "PBR002", "PBR003", "PBR004"];

    public override FixAllProvider GetFixAllProvider() => WellKnownFixAllProviders.BatchFixer;

    public override async Task RegisterCodeFixesAsync(CodeFixContext context)
    {
        if (await context.Document.GetSyntaxRootAsync(context.CancellationToken).ConfigureAwait(false) is not { } root)
        {
            return;
        }

        foreach (var diagnostic in context.Diagnostics)
        {
            var node = root.FindNode(diagnostic.Location.SourceSpan, getInnermostNodeForTie: true);
            var (title, edited) = diagnostic.Id switch
            {
                "PBR001" => ("Leave it out of the store", Edits.AddAttribute(root, node, "NotPersistent")),
                "PBR002" => ("Await it", Edits.Await(root, node)),
                "PBR003" => ("Load it when it is used", Edits.MakePartial(root, node)),
                _ => ("Load it when it is used", Edits.AskForBody(root, node)),
            };
            if (edited is not null)
            {
                var fix = CodeAction.Create(title, _ => Task.FromResult(context.Document.WithSyntaxRoot(edited)), diagnostic.Id);
                context.RegisterCodeFix(fix, diagnostic);
            }
        }
    }
}
