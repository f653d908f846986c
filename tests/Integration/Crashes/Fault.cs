namespace OrleansPbr.Tests.Crashes;

internal enum FaultKind
{
    Kill,
    Pause,
    CrashDatabase,
    RestartInTurn,
    JoinAndLeave,
    PromoteLagging,
    PromoteSynchronous,
    PromoteAfterRestart,
    PromoteBehindPartition,
    CutFromSilos,
    CutOneLink,
    CutFromDatabase,
}

/// <summary>One fault of a run. Its seed gives its victim, its moment and its length.</summary>
internal sealed record Fault(int Number, FaultKind Kind, int Seed)
{
    public static FaultKind[] Kinds => Enum.GetValues<FaultKind>();

    public bool IsPartition =>
        Kind is FaultKind.PromoteBehindPartition or FaultKind.CutFromSilos or FaultKind.CutOneLink or FaultKind.CutFromDatabase;

    public bool LosesLag => Kind is FaultKind.PromoteLagging or FaultKind.PromoteAfterRestart or FaultKind.PromoteBehindPartition;

    /// <summary>Rounds that have each kind once, in an order of their own.</summary>
    public static IEnumerable<Fault> Draw(int seed, FaultKind[] kinds)
    {
        var random = new Random(seed);
        var number = 0;
        while (true)
        {
            FaultKind[] round = [.. kinds];
            random.Shuffle(round);
            foreach (var kind in round)
            {
                yield return new Fault(number++, kind, random.Next());
            }
        }
    }
}
