using System.Collections.Concurrent;

namespace OrleansPbr.Hosting.Cluster;

/// <summary>Their numbers go to other silos.</summary>
[GenerateSerializer, Alias("pbr.StorePhase")]
internal enum StorePhase
{
    Starting,
    Serving,

    /// <summary>It has found that its cluster serves another store. Only a restart changes that.</summary>
    Refusing,
    Stopped,
}

/// <summary>Whether this silo serves clients, and which of its periodic jobs are failing.</summary>
internal sealed class StoreStatus
{
    private readonly ConcurrentDictionary<Job, string> failures = [];
    private readonly Lock gate = new();
    private volatile StorePhase phase;
    private volatile string? refusal;

    public StorePhase Phase => phase;

    /// <summary>Null while it serves.</summary>
    public string? WhyNotServing =>
        phase switch
        {
            StorePhase.Serving => null,
            StorePhase.Starting => "The silo is starting.",
            _ => refusal ?? "The silo has stopped.",
        };

    public Dictionary<Job, string> Failures => new(failures.ToArray());

    public void ThrowUnlessServing()
    {
        switch (phase)
        {
            case StorePhase.Serving:
                return;
            case StorePhase.Starting:
                // A client waits for this as it does for a failover.
                throw new SiloUnavailableException("The silo is starting.");
            default:
                throw new StoreUnavailableException(WhyNotServing!);
        }
    }

    /// <summary>Phases only follow each other in their order.</summary>
    public void Enter(StorePhase next)
    {
        lock (gate)
        {
            if (next > phase)
            {
                phase = next;
            }
        }
    }

    public void Refuse(string why)
    {
        refusal = why;
        Enter(StorePhase.Refusing);
    }

    /// <summary>True if the job was not failing before.</summary>
    public bool NoteFailure(Job job, string cause)
    {
        var isNew = !failures.ContainsKey(job);
        failures[job] = cause;
        return isNew;
    }

    /// <summary>True if the job was failing before.</summary>
    public bool NoteSuccess(Job job) => failures.TryRemove(job, out _);
}

/// <summary>A piece of a silo's periodic work, by the name that logs and health reports give it.</summary>
internal sealed record Job(string Name)
{
    public static readonly Job SharingTheHorizon = new("Sharing the horizon");
}
