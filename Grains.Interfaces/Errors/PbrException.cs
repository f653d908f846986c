namespace OrleansPbr;

/// <summary>The base of every error that the store reports.</summary>
[GenerateSerializer, Alias("pbr.PbrException")]
public class PbrException : Exception
{
    // An error raised on a silo carries no cause: a driver's exception cannot cross to the client.
    internal PbrException(string message, Exception? cause = null)
        : base(message, cause) { }

    /// <summary>Whether nothing was written, and the same work may succeed in a new transaction.</summary>
    public virtual bool IsRetryable => false;
}

/// <summary>Another transaction changed, or is changing, something that this one used. Nothing was written.</summary>
[GenerateSerializer, Alias("pbr.TransactionConflictException")]
public sealed class TransactionConflictException : PbrException
{
    internal TransactionConflictException(string message, Exception? cause = null)
        : base(message, cause) { }

    /// <inheritdoc/>
    public override bool IsRetryable => true;
}

/// <summary>The store no longer keeps the versions that this transaction reads. Nothing was written.</summary>
[GenerateSerializer, Alias("pbr.SnapshotExpiredException")]
public sealed class SnapshotExpiredException : PbrException
{
    internal SnapshotExpiredException(string message)
        : base(message) { }

    /// <inheritdoc/>
    public override bool IsRetryable => true;
}

/// <summary>The silo has more work under way than it accepts. Nothing was written.</summary>
[GenerateSerializer, Alias("pbr.StoreOverloadedException")]
public sealed class StoreOverloadedException : PbrException
{
    internal StoreOverloadedException(string message)
        : base(message) { }

    /// <inheritdoc/>
    public override bool IsRetryable => true;
}

/// <summary>The store cannot be opened or reached. Nothing was written.</summary>
[GenerateSerializer, Alias("pbr.StoreUnavailableException")]
public sealed class StoreUnavailableException : PbrException
{
    internal StoreUnavailableException(string message, Exception? cause = null)
        : base(message, cause) { }
}

/// <summary>The answer to a commit was lost, and the store could not be asked again. It landed whole or not at all.</summary>
[GenerateSerializer, Alias("pbr.CommitUnknownException")]
public sealed class CommitUnknownException : PbrException
{
    internal CommitUnknownException(string message, Exception? cause = null)
        : base(message, cause) { }
}

/// <summary>The stored bytes of a bunch are damaged or missing. The message names the bunch.</summary>
[GenerateSerializer, Alias("pbr.StoreDamagedException")]
public sealed class StoreDamagedException : PbrException
{
    internal StoreDamagedException(string message)
        : base(message) { }
}

/// <summary>The store was written by a newer version, or is not a store. It was left untouched.</summary>
[GenerateSerializer, Alias("pbr.StoreFormatException")]
public sealed class StoreFormatException : PbrException
{
    internal StoreFormatException(string message)
        : base(message) { }
}

/// <summary>One of the <see cref="StoreLimits"/> was passed. Nothing was written.</summary>
[GenerateSerializer, Alias("pbr.LimitExceededException")]
public sealed class LimitExceededException : PbrException
{
    internal LimitExceededException(string message)
        : base(message) { }
}

/// <summary>A commit refers to, or writes, an object that was collected or never existed. Nothing was written.</summary>
[GenerateSerializer, Alias("pbr.ObjectCollectedException")]
public sealed class ObjectCollectedException : PbrException
{
    internal ObjectCollectedException(string message)
        : base(message) { }
}

/// <summary>A transaction was used in a way that it does not allow, such as after its end. Nothing was written.</summary>
[GenerateSerializer, Alias("pbr.TransactionUsageException")]
public sealed class TransactionUsageException : PbrException
{
    internal TransactionUsageException(string message)
        : base(message) { }
}

/// <summary>A class and what is stored do not fit, or a member cannot be stored. The message names both. Nothing was written.</summary>
[GenerateSerializer, Alias("pbr.ClassMappingException")]
public sealed class ClassMappingException : PbrException
{
    internal ClassMappingException(string message)
        : base(message) { }
}
