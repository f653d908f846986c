namespace OrleansPbr;

/// <summary>The settings of one client.</summary>
public sealed class PbrClientOptions
{
    /// <summary>The size of the cache that the client's transactions share. The default is 128; 0 turns it off.</summary>
    public int CacheMegabytes { get; set; } = 128;

    /// <summary>How long <c>RunAsync</c> goes on retrying conflicts. The default is two minutes.</summary>
    public TimeSpan RetryTimeout { get; set; } = TimeSpan.FromMinutes(2);

    /// <summary>How long a call waits for silos to fail over. The default is 30 seconds.</summary>
    public TimeSpan FailoverTimeout { get; set; } = TimeSpan.FromSeconds(30);

    /// <summary>How long an unused transaction keeps its snapshot from expiring. The default is ten minutes.</summary>
    public TimeSpan IdleTransactionTimeout { get; set; } = TimeSpan.FromMinutes(10);

    /// <summary>How many objects a bunch takes before new objects go to another. The default is 10,000.</summary>
    public int ObjectsPerBunch { get; set; } = 10_000;

    /// <summary>
    /// Has the getter of a partial property throw where it would have to wait for the store. Off by default. A getter that finds its
    /// objects in the cache does not wait, so set <see cref="CacheMegabytes"/> to 0 in tests that should find every missing Include.
    /// </summary>
    public bool RequireIncludes { get; set; }

    /// <summary>
    /// Makes it a <see cref="ClassMappingException"/> to use a class whose change may misread what is stored, such as a member that seems
    /// to be renamed. Off by default, and a warning is logged.
    /// </summary>
    public bool StrictClasses { get; set; }

    /// <summary>
    /// Calls that transactions share carry no request context. If a call filter refuses one, each transaction sends its part
    /// again under its own context, and a warning is logged once. Off, the filter's exception is thrown. On by default.
    /// </summary>
    public bool RetryWithCallerContext { get; set; } = true;
}
