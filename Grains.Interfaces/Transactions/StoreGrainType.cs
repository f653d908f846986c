namespace OrleansPbr.Transactions;

/// <summary>The type of the store grain. Only a silo that has called AddPbr lists it in its manifest.</summary>
internal static class StoreGrainType
{
    public const string Name = "pbr.store";

    public static readonly GrainType Value = GrainType.Create(Name);
}
