using Microsoft.CodeAnalysis;
using Microsoft.CodeAnalysis.CSharp;
using Microsoft.CodeAnalysis.CSharp.Syntax;

namespace OrleansPbr.Tests.Architecture;

/// <summary>The rules for plain statements and for failures that neither the formatter nor an analyzer holds.</summary>
internal static class StatementRules
{
    private const int LongestLine = 140;

    // The helpers that log what they do not throw.
    private const string TaskHelpers = "Grains.Interfaces/Concurrency/Tasks.cs";

    public static IEnumerable<string> FindOffences(SyntaxTree file)
    {
        foreach (var node in file.GetRoot().DescendantNodes())
        {
            var advice = AdviseOnSteps(node) ?? (file.FilePath == TaskHelpers ? null : AdviseOnFailures(node));
            if (advice is not null)
            {
                yield return $"{SourceProject.PlaceOf(node)}: {advice}";
            }
        }

        foreach (var line in file.GetText().Lines.Where(line => line.Span.Length > LongestLine))
        {
            yield return $"{file.FilePath}:{line.LineNumber + 1}: Keep a line within {LongestLine} characters.";
        }
    }

    private static string? AdviseOnSteps(SyntaxNode node) =>
        node switch
        {
            AssignmentExpressionSyntax { Right: TupleExpressionSyntax } assignment when Deconstructs(assignment) =>
                "Assign each variable in a statement of its own.",
            AssignmentExpressionSyntax { Right: ConditionalExpressionSyntax } assignment when Deconstructs(assignment) =>
                "Use if, and assign each variable in a statement of its own.",
            AssignmentExpressionSyntax assignment when !StandsAlone(assignment) => "Assign in a statement of its own.",
            ThrowExpressionSyntax when Around(node) is ConditionalExpressionSyntax => "Use if to throw.",
            ConditionalExpressionSyntax when Around(node) is ConditionalExpressionSyntax => "Use if or switch, not a chain of conditionals.",
            ConditionalExpressionSyntax when Around(node) is AwaitExpressionSyntax or ConditionalAccessExpressionSyntax =>
                "Use if to choose what is done.",
            IsPatternExpressionSyntax { Pattern: VarPatternSyntax or BinaryPatternSyntax { Left: VarPatternSyntax } } =>
                "Declare the variable in a statement of its own.",
            _ => null,
        };

    private static string? AdviseOnFailures(SyntaxNode node) =>
        node switch
        {
            AssignmentExpressionSyntax { Left: IdentifierNameSyntax { Identifier.Text: "_" } } =>
                "Discard no result. For a task, use RunInBackground.",
            InvocationExpressionSyntax { ArgumentList.Arguments.Count: 1 } call when call.Expression.ToString() == "Task.WhenAny" =>
                "A lone Task.WhenAny drops the failure. Use LogFailureAsync, or WhenEnded if another caller gets it.",
            IdentifierNameSyntax { Identifier.Text: "SuppressThrowing" } => "Use LogFailureAsync or WhenEnded.",
            CatchClauseSyntax { Block.Statements.Count: 0 } => "Log a failure that is tolerated.",
            _ => null,
        };

    private static bool Deconstructs(AssignmentExpressionSyntax assignment) =>
        assignment.Left is TupleExpressionSyntax or DeclarationExpressionSyntax;

    // A body that is one assignment counts, as a lazy property's does.
    private static bool StandsAlone(AssignmentExpressionSyntax assignment) =>
        assignment.Parent
            is ExpressionStatementSyntax
                or ArrowExpressionClauseSyntax
                or LambdaExpressionSyntax
                or InitializerExpressionSyntax
                or ForStatementSyntax;

    private static SyntaxNode? Around(SyntaxNode node) =>
        node.Ancestors().FirstOrDefault(ancestor => !ancestor.IsKind(SyntaxKind.ParenthesizedExpression));
}
