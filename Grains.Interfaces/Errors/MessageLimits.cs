using Orleans.Runtime.Messaging;

namespace OrleansPbr.Errors;

/// <summary>Keeps messages within the size that the host allows Orleans.</summary>
internal static class MessageLimits
{
    // The envelope, and a reply's list of changed slots.
    private const int SpareBytes = 32 << 10;

    private const string Remedy = "Raise MaxMessageBodySize in Orleans' messaging options, on clients and silos, or remove it.";

    /// <summary>The room in a message where the host has set no limit.</summary>
    public static int DefaultRoom => RoomWithin(StoreLimits.MessageBytes);

    public static Refusal TooLarge { get; } = Refusal.Limit($"A message of the store is larger than the host allows. {Remedy}");

    /// <summary>The limit to use. Orleans' own default is too small for the largest transaction, but a host's choice stands.</summary>
    public static int ChooseLimit(int configured, int orleansDefault) =>
        configured == orleansDefault ? Math.Max(configured, StoreLimits.MessageBytes) : configured;

    /// <summary>How many bytes of objects fit in a message of this limit.</summary>
    public static int RoomWithin(int limit) => limit - Math.Min(SpareBytes, limit / 2);

    public static bool WasTooLarge(Exception error) => error is InvalidMessageFrameException;

    public static Refusal CommitTooLarge(long bytes, int room) =>
        Refusal.Limit($"The commit takes {bytes:N0} bytes, and a message has room for {room:N0}. Split the transaction. {Remedy}");
}
