namespace OrleansPbr.Mapping;

/// <summary>A <see cref="Ref{T}"/> of any type.</summary>
internal interface IStrongRef
{
    Link Link { get; }

    bool IsLoaded { get; }

    Type TargetType { get; }

    void Supply(object target);
}
