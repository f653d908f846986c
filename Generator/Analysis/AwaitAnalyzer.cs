using System.Collections.Immutable;
using Microsoft.CodeAnalysis;
using Microsoft.CodeAnalysis.Diagnostics;
using Microsoft.CodeAnalysis.Operations;
using OrleansPbr.Generator.Symbols;

namespace OrleansPbr.Generator.Analysis;

/// <summary>Finds calls to the store whose task is dropped, and work that hands its own task back to RunAsync.</summary>
[DiagnosticAnalyzer(LanguageNames.CSharp)]
internal sealed class AwaitAnalyzer : DiagnosticAnalyzer
{
    public override ImmutableArray<DiagnosticDescriptor> SupportedDiagnostics { get; } = [Rules.NotAwaited];

    public override void Initialize(AnalysisContext context)
    {
        context.ConfigureGeneratedCodeAnalysis(GeneratedCodeAnalysisFlags.None);
        context.EnableConcurrentExecution();
        context.RegisterOperationAction(Check, OperationKind.Invocation);
    }

    private static void Check(OperationAnalysisContext context)
    {
        var call = (IInvocationOperation)context.Operation;
        var method = call.TargetMethod;
        if (!IsTask(method.ReturnType))
        {
            return;
        }

        var usesStore = Marks.IsOfLibrary(method) || method.Parameters.Any(parameter => IsTransaction(parameter.Type));
        if ((usesStore && call.Parent is IExpressionStatementOperation) || IsResultOfWork(call))
        {
            context.ReportDiagnostic(Diagnostic.Create(Rules.NotAwaited, call.Syntax.GetLocation(), method.Name));
        }
    }

    // As in RunAsync(async tx => WorkAsync(tx)).
    private static bool IsResultOfWork(IInvocationOperation call)
    {
        if (call.Parent is not IReturnOperation)
        {
            return false;
        }

        IOperation? around = call;
        while (around is not (null or IAnonymousFunctionOperation or ILocalFunctionOperation))
        {
            around = around.Parent;
        }

        return around is IAnonymousFunctionOperation { Symbol.IsAsync: true, Parent.Parent.Parent: IInvocationOperation outer }
            && outer.TargetMethod is { Name: "RunAsync" or "ReadAsync" } running
            && Marks.IsOfLibrary(running);
    }

    private static bool IsTransaction(ITypeSymbol type) => type.Name is "ITransaction" or "UntypedTransaction" && Marks.IsOfLibrary(type);

    private static bool IsTask(ITypeSymbol type) =>
        type.Name is "Task" or "ValueTask" && type.ContainingNamespace?.ToDisplayString() == "System.Threading.Tasks";
}
