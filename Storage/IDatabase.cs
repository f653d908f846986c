using OrleansPbr.Storage.Checkpoints;

namespace OrleansPbr.Storage;

/// <summary>The database of one store.</summary>
internal interface IDatabase : IAsyncDisposable
{
    IJournal Journal { get; }

    ICheckpointStore Checkpoints { get; }

    /// <summary>Known to all silos of the store, and to no client.</summary>
    Guid Secret { get; }

    /// <summary>Creates or migrates the schema. Nothing else may be used before; a second call changes nothing.</summary>
    Task OpenAsync();
}
