using OrleansPbr.Errors;

namespace OrleansPbr.Mapping;

/// <summary>Stands for a transaction where neither that nor its client may be kept in memory.</summary>
internal sealed class Owner(object client)
{
    private readonly object client = client;

    public bool HasEnded { get; set; }

    /// <summary>The error for the use of something that belongs to <paramref name="other"/>.</summary>
    public PbrException RefuseForeign(Owner other, string what)
    {
        if (other.client != client)
        {
            return Refusal.Usage($"{what} belongs to another store. Make a copy of it for this one.").ToException();
        }

        var whose = other.HasEnded ? "a transaction that has ended" : "another transaction";
        return Refusal.Usage($"{what} belongs to {whose}. Load it in this one, from a root or by its id.").ToException();
    }
}
