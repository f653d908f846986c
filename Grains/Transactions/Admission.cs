using OrleansPbr.Errors;

namespace OrleansPbr.Transactions;

/// <summary>Back-pressure: bounds the reads and commits that a silo has under way for its clients, and so all queues behind them.</summary>
internal sealed class Admission(int mostCalls)
{
    private const long MostBytes = 512 << 20;

    private readonly Lock gate = new();
    private int calls;
    private long bytes;

    public static Refusal Refusal { get; } =
        new(RefusalKind.Overloaded, "The silo has too much work under way. Nothing was written. Try again later.");

    public bool TryEnter(long callBytes)
    {
        lock (gate)
        {
            var fits = calls < mostCalls && bytes + callBytes <= MostBytes;
            (calls, bytes) = fits ? (calls + 1, bytes + callBytes) : (calls, bytes);
            return fits;
        }
    }

    public void Leave(long callBytes)
    {
        lock (gate)
        {
            (calls, bytes) = (calls - 1, bytes - callBytes);
        }
    }
}
