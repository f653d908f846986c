using OrleansPbr.Errors;

namespace OrleansPbr.Gateways;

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
            if (calls >= mostCalls || bytes + callBytes > MostBytes)
            {
                return false;
            }

            calls++;
            bytes += callBytes;
            return true;
        }
    }

    public void Leave(long callBytes)
    {
        lock (gate)
        {
            calls--;
            bytes -= callBytes;
        }
    }
}
