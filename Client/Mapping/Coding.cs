namespace OrleansPbr.Mapping;

/// <summary>Where in an object a reader or a writer is. Only values nest; a reference to another object never does.</summary>
internal abstract class Coding
{
    private const int MostDepth = 64;

    private int depth;

    public Member? Member { get; set; }

    /// <summary>Goes into a value, and gives the member that holds it.</summary>
    public Member? Enter()
    {
        depth++;
        if (depth > MostDepth)
        {
            throw new MappingFault($"its values nest over {MostDepth} deep, or form a cycle. Mark their class [Persistent]");
        }

        return Member;
    }

    public void Leave(Member? outer)
    {
        depth--;
        Member = outer;
    }

    protected void Restart()
    {
        depth = 0;
        Member = null;
    }
}
