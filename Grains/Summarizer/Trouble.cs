using OrleansPbr.Errors;

namespace OrleansPbr.Summarizer;

/// <summary>A trouble is a sentence that says why a collector left something undecided which another pass may settle.</summary>
internal static class Trouble
{
    public const string MembersChanged = "A silo joined or left.";

    public static string Silence(string silo) => $"The silo {silo} does not answer.";

    /// <summary>Damage is no trouble: trying again does not help, and each silo reports its own.</summary>
    public static string? Of(Refusal? refusal) => refusal?.Kind is RefusalKind.Damaged or RefusalKind.Format ? null : refusal?.Message;
}
