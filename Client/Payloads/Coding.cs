using OrleansPbr.Mapping;

namespace OrleansPbr.Payloads;

/// <summary>Where in an object a reader or a writer is. Only values nest; a reference to another object never does.</summary>
internal abstract class Coding
{
    private const int MostDepth = 64;

    private int depth;

    public Member? Member { get; set; }

    public Member? Enter() =>
        ++depth <= MostDepth
            ? Member
            : throw new MappingFault($"its values nest over {MostDepth} deep, or form a cycle. Mark their class [Persistent]");

    public void Leave(Member? outer) => (depth, Member) = (depth - 1, outer);

    protected void Restart() => (depth, Member) = (0, null);
}
