namespace OrleansPbr.Comparison.Arena;

/// <summary>A site's end of the network. Messages are all that it has of the others.</summary>
internal abstract class Node
{
    private static readonly TimeSpan ResendAfter = TimeSpan.FromMilliseconds(250);

    private readonly Dictionary<long, TaskCompletionSource<object?>> awaited = [];
    private readonly Dictionary<(int From, long Call), Task<object?>> served = [];
    private IReadOnlyList<Node> nodes = [];
    private Trial trial = null!;
    private long calls;
    private long deafUntil;

    public int Index { get; private set; }

    public Machine Machine { get; private set; } = null!;

    protected long Now => Machine.GetTimestamp();

    public void Join(Trial joined, IReadOnlyList<Node> all, int index) =>
        (trial, nodes, Index, Machine) = (joined, all, index, new Machine(joined.Timeline));

    /// <summary>A crashed site keeps its objects and tables, as if they were on a disk.</summary>
    public void Stop(TimeSpan time, bool crashes)
    {
        Machine.Pause(time);
        deafUntil = crashes ? Now + time.Ticks : 0;
    }

    /// <summary>Runs on this site, and fails the trial if it throws.</summary>
    public void Start(Func<Task> work) =>
        Machine.StartAsync(async () =>
        {
            try
            {
                await work();
            }
            catch (Exception error)
            {
                trial.Timeline.Fail(error.ToString());
            }
        });

    /// <summary>Gives the reply, for a message that wants one.</summary>
    protected abstract Task<object?> ServeAsync(int from, object message);

    protected static Task<object?> Reply(object? reply = null) => Task.FromResult(reply);

    protected void ReportFreed(int id) => trial.Free(id);

    protected void Send(int to, object message) => Transmit(to, message, node => node.ServeAsync(Index, message));

    /// <summary>One message and one reply. If either is lost, it never ends.</summary>
    protected Task<object?> CallAsync(int to, object message)
    {
        var (call, reply) = Expect();
        Transmit(to, message, async node => node.Answer(this, call, await node.ServeAsync(Index, message)));
        return reply;
    }

    /// <summary>Sends until it is acknowledged. The receiver serves it once.</summary>
    protected async Task<object?> InsistAsync(int to, object message)
    {
        var (call, reply) = Expect();
        do
        {
            Transmit(to, message, async node => node.Answer(this, call, await node.ServeOnceAsync(Index, call, message)));
        } while (!await EndsInTimeAsync(reply, ResendAfter));
        return await reply;
    }

    protected async Task<bool> EndsInTimeAsync(Task work, TimeSpan time)
    {
        var first = await Task.WhenAny(work, Machine.SleepAsync(time));
        await first;
        return first == work;
    }

    private (long Call, Task<object?> Reply) Expect() => (++calls, (awaited[calls] = new TaskCompletionSource<object?>()).Task);

    private Task<object?> ServeOnceAsync(int from, long call, object message) =>
        served.GetValueOrDefault((from, call)) ?? (served[(from, call)] = ServeAsync(from, message));

    private void Answer(Node caller, long call, object? reply) =>
        Transmit(caller.Index, reply, node => Reply(node.awaited.Remove(call, out var waiting) && waiting.TrySetResult(reply)));

    private void Transmit(int to, object? content, Func<Node, Task> arrive)
    {
        var node = nodes[to];
        if (node == this)
        {
            Start(() => arrive(this));
            return;
        }

        trial.Traffic.Count(content);
        trial.Network.Send(trial.Director, mayRepeat: true, () =>
        {
            if (Now >= node.deafUntil)
            {
                node.Start(() => arrive(node));
            }
        });
    }
}
