namespace OrleansPbr.Benchmarks;

public class HotLoops
{
    internal static Task RunAsync(Run run) => Task.FromResult(run);
}
