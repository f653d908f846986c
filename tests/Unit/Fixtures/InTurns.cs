using System.Reflection;
using OrleansPbr.Hosting.Activations;

namespace OrleansPbr.Tests.Fixtures;

/// <summary>Stands in for a reentrant grain: its target's calls interleave at every await, but never run at the same time.</summary>
[System.Diagnostics.CodeAnalysis.SuppressMessage("Performance", "CA1852", Justification = "DispatchProxy derives from it.")]
internal class InTurns : DispatchProxy
{
    private static readonly MethodInfo WithResult = typeof(Turns).GetMethods().Single(method => method.IsGenericMethod);

    private readonly Turns turns = Turns.Create();
    private object target = null!;

    public static T Around<T>(T target)
        where T : class
    {
        var proxy = Create<T, InTurns>();
        ((InTurns)(object)proxy).target = target;
        return proxy;
    }

    protected override object? Invoke(MethodInfo? targetMethod, object?[]? args)
    {
        if (targetMethod!.ReturnType == typeof(Task))
        {
            return turns.RunAsync(Call<Task>(targetMethod, args));
        }

        var bind = typeof(InTurns).GetMethod(nameof(Call), BindingFlags.Instance | BindingFlags.NonPublic)!;
        var call = bind.MakeGenericMethod(targetMethod.ReturnType).Invoke(this, [targetMethod, args]);
        return WithResult.MakeGenericMethod(targetMethod.ReturnType.GenericTypeArguments).Invoke(turns, [call]);
    }

    private Func<TTask> Call<TTask>(MethodInfo method, object?[]? args) =>
        () => (TTask)method.Invoke(target, BindingFlags.DoNotWrapExceptions, binder: null, args, culture: null)!;
}
