namespace OrleansPbr;

/// <summary>What one store accepts. Going past a limit gives a <see cref="LimitExceededException"/> and writes nothing.</summary>
public static class StoreLimits
{
    /// <summary>The largest payload of one object: 16 MiB.</summary>
    public static int PayloadBytes => 16 << 20;

    /// <summary>The most references in one object. Weak references have the same limit.</summary>
    public static int ReferencesPerObject => 2_000_000;

    /// <summary>The longest root name or type name, in UTF-8.</summary>
    public static int NameBytes => 1024;

    /// <summary>The most that one transaction sends with its commit: 256 MiB.</summary>
    public static int TransactionBytes => 256 << 20;

    /// <summary>The most that the objects of one bunch may hold: 512 MiB.</summary>
    public static int BunchBytes => 512 << 20;

    /// <summary>Room for the largest payload and the weak references that travel in it.</summary>
    internal static int FramedPayloadBytes => PayloadBytes + (ReferencesPerObject * 20) + 16;

    /// <summary>Room for the largest transaction and its envelope.</summary>
    internal static int MessageBytes => TransactionBytes + (64 << 20);
}
