using OrleansPbr.Errors;

namespace OrleansPbr.Untyped;

internal static class WorkResult
{
    /// <summary>Catches <c>async tx => WorkAsync(tx)</c>, which hands the real work back instead of awaiting it.</summary>
    public static void RequireDone<T>(T result)
    {
        var isUndone = result switch
        {
            Task task => !task.IsCompletedSuccessfully,
            ValueTask task => !task.IsCompletedSuccessfully,
            _ => IsUndoneValueTask(result),
        };
        if (isUndone)
        {
            var cause = "The work returned a task that it had not awaited, so its changes could be missing. Nothing was written. "
                + "Write 'async tx => await WorkAsync(tx)', or 'tx => WorkAsync(tx)'.";
            throw Refusal.Usage(cause).ToException();
        }
    }

    private static bool IsUndoneValueTask<T>(T result)
    {
        var isValueTask = typeof(T).IsValueType && typeof(T).IsGenericType && typeof(T).GetGenericTypeDefinition() == typeof(ValueTask<>);
        return isValueTask && typeof(T).GetProperty(nameof(ValueTask.IsCompletedSuccessfully))!.GetValue(result) is false;
    }
}
