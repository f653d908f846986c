namespace OrleansPbr.Tests.World;

/// <summary>What a simulated silo needs of the world around it.</summary>
internal interface ICluster
{
    Timeline Timeline { get; }

    Network Network { get; }

    Machine DatabaseMachine { get; }

    MemoryDatabase Database { get; }

    bool IsDatabaseAway => false;

    /// <summary>How many items a bunch's turn may deal with.</summary>
    int PickSliceItems();

    SimulatedSilo Named(string name);

    /// <summary>A chance to watch the calls from one machine to another.</summary>
    T Tap<T>(T proxy, Machine from, Machine to)
        where T : class => proxy;
}
