using OrleansPbr.Errors;
using OrleansPbr.Tracing;

namespace OrleansPbr.Commits;

/// <summary>A stub and its scion (Larchant, section 2.4): bunch <paramref name="Source"/> refers to <paramref name="Target"/>.</summary>
[GenerateSerializer, Immutable, Alias("pbr.Pair")]
internal readonly record struct Pair(long Source, ObjectId Target)
{
    public ObjectId ScionKey => new(Source, Target.Slot);
}

/// <summary>What came of a cut. <paramref name="Unheld"/> are the pairs that nothing holds after it.</summary>
internal sealed record CutOutcome(Refusal? Refusal, bool Changed, IReadOnlyList<FreedType> FreedTypes, IReadOnlyList<Pair> Unheld)
{
    public static CutOutcome Nothing { get; } = new(Refusal: null, Changed: false, [], []);

    public long Freed => FreedTypes.Sum(type => type.Count);
}
