using System.Collections.Concurrent;
using System.Net;
using System.Net.Sockets;

namespace OrleansPbr.Tests.Fixtures;

/// <summary>Passes TCP connections on to another loopback port. Those that are open can go silent, while new ones work.</summary>
internal sealed class Relay : IAsyncDisposable
{
    private readonly CancellationTokenSource stop = new();
    private readonly ConcurrentQueue<Link> links = [];
    private readonly TcpListener listener;
    private readonly Task accepting;

    public Relay(int target)
    {
        Target = target;
        listener = new TcpListener(IPAddress.Loopback, Port);
        listener.Start();
        accepting = Task.Run(AcceptAsync);
    }

    public int Port { get; } = Ports.Free();

    /// <summary>The port that new connections go to.</summary>
    public int Target { get; set; }

    /// <summary>The same database and settings, through the relay.</summary>
    public string Redirect(string connectionString) => TestPostgres.WithPort(connectionString, Port);

    /// <summary>
    /// Open connections pass nothing on any more, not even that an end has closed. The system still acknowledges their packets,
    /// so TCP keepalives notice nothing. With <paramref name="answersOnly"/>, requests still arrive.
    /// </summary>
    public void Silence(bool answersOnly = false)
    {
        foreach (var link in links)
        {
            link.DropsAnswers = true;
            link.DropsRequests |= !answersOnly;
        }
    }

    public async ValueTask DisposeAsync()
    {
        await stop.CancelAsync();
        await accepting;
        listener.Dispose();
        stop.Dispose();
    }

    private async Task AcceptAsync()
    {
        List<Task> serving = [];
        try
        {
            while (true)
            {
                var client = await listener.AcceptSocketAsync(stop.Token);
                var link = new Link();
                links.Enqueue(link);
                serving.Add(ServeAsync(client, link));
            }
        }
        catch (OperationCanceledException)
        {
            await Task.WhenAll(serving);
        }
    }

    private async Task ServeAsync(Socket accepted, Link link)
    {
        using var client = accepted;
        using var server = new Socket(AddressFamily.InterNetwork, SocketType.Stream, ProtocolType.Tcp) { NoDelay = true };
        client.NoDelay = true;
        try
        {
            await server.ConnectAsync(IPAddress.Loopback, Target);
        }
        catch (SocketException)
        {
            // The client learns of it when its connection closes.
            return;
        }

        await Task.WhenAll(
            PassAsync(client, server, () => link.DropsRequests),
            PassAsync(server, client, () => link.DropsAnswers)
        );
    }

    private async Task PassAsync(Socket from, Socket to, Func<bool> drops)
    {
        var buffer = new byte[1 << 16];
        try
        {
            while (await from.ReceiveAsync(buffer, stop.Token) is > 0 and var length)
            {
                if (!drops())
                {
                    await to.SendAsync(buffer.AsMemory(0, length), stop.Token);
                }
            }
        }
        catch (Exception error) when (error is SocketException or OperationCanceledException or ObjectDisposedException)
        {
            // An end that broke is passed on like one that closed.
        }

        if (!drops())
        {
            to.Close();
        }
    }

    private sealed class Link
    {
        public bool DropsRequests { get; set; }

        public bool DropsAnswers { get; set; }
    }
}
