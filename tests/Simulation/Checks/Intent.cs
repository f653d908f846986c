using OrleansPbr.Transactions;

namespace OrleansPbr.Tests.Checks;

/// <summary>What a client meant to commit. Each payload that it writes carries its number.</summary>
internal sealed class Intent(int number, Func<Snapshot> snapshot, bool isSerializable, Branch declaredOn)
{
    public int Number => number;

    public Snapshot Snapshot => snapshot();

    public bool IsSerializable => isSerializable;

    public Branch DeclaredOn => declaredOn;

    public HashSet<ObjectId> Reads { get; } = [];

    public HashSet<ObjectId> Created { get; } = [];

    public Dictionary<ObjectId, ObjectId[]> Writes { get; } = [];

    /// <summary>On any branch.</summary>
    public bool HasLanded { get; set; }

    public long? RefusedAt { get; set; }

    /// <summary>Its refusal may lie in what a resumed machine lost, and then holds no better than a commit there.</summary>
    public bool MayOutliveRefusal { get; set; }
}
