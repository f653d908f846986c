namespace OrleansPbr.Mapping;

internal enum DecodeState
{
    Undecoded,

    /// <summary>It has its value, but its load is not over. Only the thread that runs that load may use it.</summary>
    Finishing,
    Decoded,
}

/// <summary>A value that keeps its stored bytes until it is asked for, so that what it refers to is not loaded with its holder.</summary>
internal abstract class KeptValue : Loaded
{
    private volatile DecodeState state;

    public DecodeState State
    {
        get => state;
        set => state = value;
    }

    public bool IsDecoded => state == DecodeState.Decoded;
}

/// <summary>The value of a lazy member, which is a partial property that loads when it is first used.</summary>
internal interface ILazyValue
{
    Member Member { get; }

    /// <summary>The objects that were loaded with its holder.</summary>
    Cohort Cohort { get; }
}
