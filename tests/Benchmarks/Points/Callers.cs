using System.Diagnostics;
using OrleansPbr.Benchmarks.Results;

namespace OrleansPbr.Benchmarks.Points;

internal sealed record Traffic(List<double> Milliseconds, double Seconds)
{
    public int Calls => Milliseconds.Count;

    public double Rate => Calls / Seconds;

    public double P99 => Figure.Percentile(Milliseconds, 0.99);
}

/// <summary>Callers that each make one call after another, on ids of their own, so that none conflicts with another.</summary>
internal sealed class Callers(int ids)
{
    private int seeds;

    public Task<Traffic> RunAsync(int callers, double seconds, Func<int, Task> call) =>
        RunAsync(callers, Task.Delay(TimeSpan.FromSeconds(seconds)), call);

    public async Task<Traffic> RunAsync(int callers, Task until, Func<int, Task> call)
    {
        var started = Stopwatch.GetTimestamp();
        var times = await Task.WhenAll(Enumerable.Range(0, callers).Select(caller => CallAsync(caller, new Random(++seeds))));
        var seconds = Stopwatch.GetElapsedTime(started).TotalSeconds;
        await until;
        return new Traffic([.. times.SelectMany(time => time)], seconds);

        async Task<List<double>> CallAsync(int caller, Random random)
        {
            var milliseconds = new List<double>();
            do
            {
                var before = Stopwatch.GetTimestamp();
                await call(1 + caller + (callers * random.Next(ids / callers)));
                milliseconds.Add(Stopwatch.GetElapsedTime(before).TotalMilliseconds);
            } while (!until.IsCompleted);
            return milliseconds;
        }
    }
}
