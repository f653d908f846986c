using OrleansPbr.Storage.Checkpoints;

namespace OrleansPbr.Storage;

/// <summary>The database of one store.</summary>
internal interface IDatabase : IAsyncDisposable
{
    IJournal Journal { get; }

    ICheckpointStore Checkpoints { get; }

    /// <summary>Known to all silos of the store, and to no client.</summary>
    Guid Secret { get; }

    /// <summary>Where the store is, for messages: "in /data/shop". It holds no password.</summary>
    string Place { get; }

    /// <summary>Whether there is anything to open. Asking creates nothing.</summary>
    Task<bool> ExistsAsync();

    /// <summary>Creates or migrates the schema. The journal may not be used before; a second call changes nothing.</summary>
    Task OpenAsync();
}
