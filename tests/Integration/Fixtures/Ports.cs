using System.Net;
using System.Net.Sockets;

namespace OrleansPbr.Tests.Fixtures;

internal static class Ports
{
    // Below the range that the system gives to outgoing connections, so that none takes a port between the check and its use.
    private static int last = 20000 + (Environment.ProcessId % 90 * 100);

    /// <summary>A loopback port that nothing listens on, and that this run has not handed out before.</summary>
    public static int Free()
    {
        while (true)
        {
            var port = Interlocked.Increment(ref last);
            try
            {
                using var listener = new TcpListener(IPAddress.Loopback, port);
                listener.Start();
                return port;
            }
            catch (SocketException) { }
        }
    }
}
